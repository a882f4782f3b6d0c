"""The result of an allocation, and its GeoPackage."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, Problems, counted, listed, require_year
from geo_rail.files import bulk, limits, output
from geo_rail.files.features import is_lonlat
from geo_rail.files.gdal import datasets, read_in_batches
from geo_rail.files.geopackage import as_arrow, schema_of, write_layer
from geo_rail.files.output import PathLike
from geo_rail.findings import notebook_html
from geo_rail.parallel import collector_paused
from geo_rail.result import balance, digests, edits
from geo_rail.result.digests import Edit
from geo_rail.result.layout import ADDED, FORMAT_VERSION, LAYERS
from geo_rail.result.styles import style_table
from geo_rail.spatial.ground import LONLAT, shapes_of


@dataclass(eq=False, repr=False)
class Allocation:
    """Tons by segment and yard. Each frame is the GeoPackage layer of the same name.

    Get one from `allocate` or `open_result`.

    Attributes
    ----------
    segments, yards, counties : GeoDataFrame
    segment_sources, unallocated, balance, moves, density_matches, findings : DataFrame
    provenance : dict

    Examples
    --------
    >>> geo_rail.open_result("result.gpkg").year
    2014
    """

    segments: gpd.GeoDataFrame
    segment_sources: pd.DataFrame
    yards: gpd.GeoDataFrame
    counties: gpd.GeoDataFrame
    unallocated: pd.DataFrame
    balance: pd.DataFrame
    moves: pd.DataFrame
    density_matches: pd.DataFrame
    findings: pd.DataFrame
    provenance: dict[str, str]
    # Fields, so that `dataclasses.replace` carries them over to its copy.
    _seal: edits.Seal | None = field(default=None, kw_only=True)
    _inputs: list[object] = field(default_factory=list, kw_only=True)
    _file: Path | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self._seal is None:
            self._seal = edits.seal(layers_of(self))

    @property
    def pollutants(self) -> list[str]:
        """The EIS codes in the result, then ``fuel_gal`` if it has fuel."""
        return pollutants.in_order(self.balance["pollutant"].unique())

    @property
    def year(self) -> int | None:
        return int(self.provenance["year"]) if self.provenance.get("year") else None

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the GeoPackage. An earlier file is replaced only once the new one is whole.

        Parameters
        ----------
        path : path
            A .gpkg, which cannot be one of the inputs.
        overwrite : bool

        Returns
        -------
        Path

        Examples
        --------
        >>> geo_rail.open_result("result.gpkg").save("copy.gpkg").name
        'copy.gpkg'
        """
        target = output.check_target(path, overwrite, [".gpkg"], _inputs_of(self))
        sealed = _seal_of(self)
        layers = edits.in_lonlat(layers_of(self), sealed)
        problems = Problems("The result")
        balance.check_columns(layers, problems)
        problems.raise_if_any()
        values = pollutants.columns_of(self.pollutants)
        with output.staged_file(target, overwrite) as scratch:
            with ThreadPoolExecutor(1) as second_core:
                tables, filling = _write_layers(layers, scratch, self.provenance, second_core)
                styles = style_table(layers, self.pollutants[0])
                if sealed.file_digests is None and edits.is_untouched(layers, sealed):
                    stored = digests.digests_of(tables, values)
                else:
                    stored = edits.digests_to_store(layers, sealed)
            for work in filling:
                work.result()
            write_layer(styles, scratch, "layer_styles")
            write_layer(stored, scratch, digests.LAYER, about=digests.ABOUT)
        return target

    def _repr_html_(self) -> str:
        sums = self.balance.groupby("pollutant")[
            ["input_tons", "allocated_tons", "unallocated_tons"]
        ].sum()
        title = f"{counted(len(self.segments), 'segment')} and {counted(len(self.yards), 'yard')}. "
        title += self.provenance.get("notice", "")
        return notebook_html(title, sums.loc[self.pollutants].reset_index(), self.findings)

    def __repr__(self) -> str:
        return (
            f"<Allocation: {len(self.segments):,} segments, {len(self.yards):,} yards; "
            f"{listed(self.pollutants)}>"
        )


ResultLike: TypeAlias = Allocation | PathLike


def layers_of(result: Allocation) -> dict[str, pd.DataFrame]:
    layers = {name: getattr(result, name) for name in LAYERS}
    provenance = pd.DataFrame(list(result.provenance.items()), columns=["key", "value"])
    return layers | {"provenance": provenance}


def _write_layers(
    layers: Mapping[str, pd.DataFrame], path: Path, provenance: dict[str, str], pool: Executor
) -> tuple[dict[str, pa.Table], list[Future[None]]]:
    """Write the small layers, and set `pool` to fill the large ones. Give each as it is stored."""
    tables, large = {}, []
    for name, spec in LAYERS.items():
        if is_large := bulk.suits(layers[name], spec.geometry):
            large.append(name)
            tables[name] = schema_of(layers[name], spec.geometry).empty_table()
        else:
            tables[name] = as_arrow(layers[name], spec.geometry)
        about = f"{spec.about}. {provenance.get('notice', '')}".strip()
        write_layer(tables[name], path, name, spec.geometry, about=about, is_large=is_large)
    filling = []
    for name in reversed(large):  # segments last, so that they are packed while the others go in
        frame, kind = layers[name], LAYERS[name].geometry
        tables[name] = as_arrow(frame, kind)
        shapes = shapes_of(frame) if kind else None
        filling.append(pool.submit(bulk.fill_layer, path, name, tables[name], shapes))
    return tables, filling


def _seal_of(result: Allocation) -> edits.Seal:
    assert result._seal is not None
    return result._seal


def _inputs_of(result: Allocation) -> list[object]:
    entries = result.provenance
    return result._inputs or [
        output.Fingerprint(entries.get(key.removesuffix("sha256") + "name", ""), digest)
        for key, digest in entries.items()
        if key.endswith(".sha256")
    ]


def protected(result: Allocation) -> list[object]:
    """List what nothing made from a result may replace: its file, and the files it came from."""
    return [result._file, *_inputs_of(result)]


def require_result(path: Path, layer_names: Iterable[str]) -> None:
    if missing := [name for name in LAYERS if name not in set(layer_names)]:
        raise GeoRailError(
            f"{path} is not a whole geo_rail result: it has no layer {listed(missing)}. "
            "Give the GeoPackage that `geo-rail allocate` wrote."
        )


def require_layout(path: Path, layers: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Check the format version and the columns of a result that was read. Give its provenance."""
    problems, fix = Problems(str(path)), "Make the result again with `geo-rail allocate`."
    stored = layers["provenance"].reindex(columns=["key", "value"]).fillna("")
    provenance = dict(zip(stored["key"], stored["value"], strict=True))
    if (version := provenance.get("format_version")) != str(FORMAT_VERSION):
        raise GeoRailError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade geo_rail."
        )
    for name, spec in LAYERS.items():
        known = [*layers[name], *ADDED.get(name, ())]
        if missing := [column for column in spec.columns if column not in known]:
            problems.add(f"layer {name}", f"has no column {listed(missing)}", fix)
    problems.raise_if_any()
    return provenance


def result_path(path: PathLike) -> Path:
    if Path(path).suffix.lower() != ".gpkg":
        raise GeoRailError(
            f"{path} is not a result. Give the .gpkg that `geo-rail allocate` wrote."
        )
    return Path(path)


@collector_paused()
def open_result(path: PathLike) -> Allocation:
    """Open a GeoPackage that `Allocation.save` or ``geo-rail allocate`` wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    Allocation

    Examples
    --------
    >>> len(geo_rail.open_result("result.gpkg").yards)
    337
    """
    file = result_path(path)
    present = [dataset.layer for dataset in datasets(file)]
    require_result(file, present)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = {
                name: read_in_batches(output.gdal_path(file), name).reset_index(drop=True)
                for name in [*LAYERS, digests.LAYER]
                if name in present
            }
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError) as error:
        raise limits.damaged(file, error) from None
    provenance = require_layout(file, layers)
    stored = layers.pop(digests.LAYER, None)
    found = digests.digests_of(edits.as_stored(layers), pollutants.columns_in(layers["counties"]))
    changes = digests.edits(stored, found)
    for name, spec in LAYERS.items():
        added = {c: value for c, value in ADDED.get(name, {}).items() if c not in layers[name]}
        layers[name] = layers[name].assign(**added)
        text = [column for column, kind in spec.columns.items() if kind == "str"]
        layers[name][text] = layers[name][text].astype("str").fillna("")
        if spec.geometry and layers[name].crs != LONLAT:
            layers[name], changes = _reprojected(file, name, layers[name], changes)
    del layers["provenance"]
    result = Allocation(**layers, provenance=provenance, _file=file.absolute())
    if changes:
        shown_by = found.iloc[:0] if stored is None else stored
        result._seal = _seal_of(result)._replace(file_edits=changes, file_digests=shown_by)
    return result


def _reprojected(
    file: Path, name: str, layer: gpd.GeoDataFrame, changes: list[Edit]
) -> tuple[gpd.GeoDataFrame, list[Edit]]:
    """Bring back a layer that a GIS has projected, and excuse its shapes for having changed."""
    others = [edit for edit in changes if (edit.layer, edit.field) != (name, "geom")]
    if layer.crs is None or (layer.crs.is_projected and is_lonlat_box(layer.total_bounds)):
        label = layer.crs.name if layer.crs else "missing"
        raise GeoRailError(
            f"{file}, layer {name}: its CRS is {label}, but its shapes are in longitude and "
            f"latitude. Assign it {LONLAT} again, or make the result again."
        )
    if others == changes and len(layer) and not is_lonlat(layer.crs):
        others.append(Edit(name, "geom", f"its CRS has been relabelled as {layer.crs.name}"))
    return layer.to_crs(LONLAT), others


def is_lonlat_box(bounds: Iterable[float]) -> bool:
    west, south, east, north = bounds
    return max(abs(west), abs(east)) <= 180.001 and max(abs(south), abs(north)) <= 90


def flag_not_lonlat(problems: Problems, layer: str, bounds: Iterable[float]) -> None:
    """Record a layer that is labelled as degrees, and holds metres or feet."""
    edges = list(bounds)
    if pd.notna(edges).all() and not is_lonlat_box(edges):
        cause = f"its CRS is {LONLAT}, but its coordinates are not longitude and latitude"
        problems.add(f"layer {layer}", cause, balance.FIX)


def load_result(source: ResultLike) -> tuple[Allocation, str]:
    """Give a result whose tons still add up, and a name for it in messages."""
    result = source if isinstance(source, Allocation) else open_result(source)
    name = "the result" if isinstance(source, Allocation) else str(source)
    problems = Problems(name)
    layers = edits.in_lonlat(layers_of(result), _seal_of(result))
    balance.verify(layers, problems)
    result = copy(result)  # the caller's own layers stay in the CRS that they are in
    for layer in ("segments", "yards", "counties"):
        setattr(result, layer, layers[layer])
        shapes = shapes_of(layers[layer])
        is_blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
        flag_shapeless(problems, layer, layers[layer].iloc[is_blank, 0])
        if not is_blank.all():
            flag_not_lonlat(problems, layer, shapely.total_bounds(shapes))
    changes = edits.edits_of(layers, _seal_of(result))
    flag_edits(problems, [edit for edit in changes if edit.field not in digests.LABELS])
    problems.raise_if_any()
    return result, name


def flag_edits(problems: Problems, changes: list[Edit]) -> None:
    for layer, _, words in changes:
        problems.add(f"layer {layer}", words, balance.FIX)


def flag_shapeless(problems: Problems, layer: str, ids: Iterable[str]) -> None:
    for feature in ids:
        fix = "Make the result again with `geo-rail allocate`."
        problems.add(f"layer {layer}, {feature}", "has no geometry", fix)


def year_of(result: Allocation, name: str, given: int | None) -> int:
    """Give the year for an export that needs one: the result's, or else the one that is given."""
    if given and result.year and given != result.year:
        raise GeoRailError(f"{name} is for {result.year}, not {given}. Leave out --year.")
    if not (year := require_year(given) or result.year):
        raise GeoRailError(f"{name} has no year, and this format needs one. Add --year.")
    return year


def county_names(result: Allocation) -> dict[str, str]:
    return dict(zip(result.counties["fips"], result.counties["name"], strict=True))
