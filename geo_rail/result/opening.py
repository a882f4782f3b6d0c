"""Opening a saved result, and making sure of one before anything is made from it."""

import warnings
from copy import copy
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geo_rail import pollutants
from geo_rail.cores.threads import collector_paused
from geo_rail.errors import GeoRailError, Problems
from geo_rail.files import limits, output
from geo_rail.files.features import is_lonlat
from geo_rail.files.gdal import datasets, read_in_batches
from geo_rail.files.geopackage import as_arrow
from geo_rail.files.output import PathLike
from geo_rail.result import balance, digests, edits, validity
from geo_rail.result.digests import Edit
from geo_rail.result.layout import ADDED, LAYERS, SPATIAL_LAYERS, absent_layers
from geo_rail.result.model import Allocation, ResultLike, layers_of, seal_of
from geo_rail.spatial.ground import LONLAT, shapes_of


@collector_paused()
def open_result(path: PathLike) -> Allocation:
    """Open a GeoPackage that `Allocation.save` or ``geo-rail allocate`` wrote.

    A file that has been edited in a GIS still opens, so that it can be looked at. `check` says
    what was changed.

    Parameters
    ----------
    path : path
        The .gpkg, from this release or any earlier one.

    Returns
    -------
    Allocation
        Its layers, in longitude and latitude.

    Raises
    ------
    GeoRailError
        If the file is damaged, is not a whole result, or is from a later release.

    Examples
    --------
    >>> len(geo_rail.open_result("result.gpkg").yards)
    337
    """
    file = validity.result_path(path)
    layers, shape_checksums = _read_layers(file)
    provenance = validity.require_layout(file, layers)
    stored_digests = layers.pop(digests.LAYER, None)
    columns = pollutants.columns_in(layers["counties"])
    tables = {name: as_arrow(layers[name]) for name in LAYERS}
    for name in SPATIAL_LAYERS:
        sums = pa.array(shape_checksums.get(name, []), pa.int64())
        tables[name] = tables[name].append_column("geom", sums)
    found_digests = digests.digests_of(tables, columns)
    changes = digests.edits(stored_digests, found_digests)

    del layers["provenance"]
    for name in layers:
        layers[name] = _in_todays_layout(name, layers[name])
        if name in SPATIAL_LAYERS and layers[name].crs != LONLAT:
            changes = _excusing_projection(file, name, layers[name], changes)
            layers[name] = layers[name].to_crs(LONLAT)
    result = Allocation(**layers, provenance=provenance, _file=file.absolute())
    if changes:
        # Saving it again must not wipe out the sign that it was edited.
        evidence = found_digests.iloc[:0] if stored_digests is None else stored_digests
        result._seal = seal_of(result)._replace(file_edits=changes, file_digests=evidence)
    return result


def _read_layers(file: Path) -> tuple[dict[str, pd.DataFrame], dict[str, list[int]]]:
    """Return the layers, and the checksums of each one's shapes as they are stored."""
    present = [dataset.layer for dataset in datasets(file)]
    validity.require_result(file, present)
    shape_checksums: dict[str, list[int]] = {}

    def read(name: str) -> pd.DataFrame:
        sums = shape_checksums.setdefault(name, [])
        layer = read_in_batches(
            output.gdal_path(file), name, on_wkb=lambda wkb: sums.extend(digests.checksums(wkb))
        )
        if name in SPATIAL_LAYERS and "geometry" not in layer:
            raise limits.damaged(file, f"layer {name} has no shapes")
        return layer.reset_index(drop=True)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            layers = {name: read(name) for name in [*LAYERS, digests.LAYER] if name in present}
            return absent_layers(present) | layers, shape_checksums
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, OSError) as error:
        raise limits.damaged(file, error) from None


def _in_todays_layout(name: str, layer: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that older files lack, and make blank text ''."""
    for column, stand_in in ADDED.get(name, {}).items():
        if column not in layer:
            layer[column] = stand_in
    text_columns = [column for column, kind in LAYERS[name].columns.items() if kind == "str"]
    layer[text_columns] = layer[text_columns].astype("str").fillna("")
    return layer


def _excusing_projection(
    file: Path, name: str, layer: gpd.GeoDataFrame, changes: list[Edit]
) -> list[Edit]:
    """Return the edits, less that to the shapes of a layer that a GIS has only projected."""
    is_mislabelled = layer.crs is None or (
        layer.crs.is_projected and validity.is_lonlat_box(layer.total_bounds)
    )
    if is_mislabelled:
        label = layer.crs.name if layer.crs else "missing"
        raise GeoRailError(
            f"{file}, layer {name}: its CRS is {label}, but its shapes are in longitude and "
            f"latitude. Assign it {LONLAT} again, or make the result again."
        )
    others = [edit for edit in changes if (edit.layer, edit.field) != (name, "geom")]
    shapes_are_as_written = others == changes
    if shapes_are_as_written and len(layer) and not is_lonlat(layer.crs):
        others.append(Edit(name, "geom", f"its CRS has been relabelled as {layer.crs.name}"))
    return others


def load_result(source: ResultLike) -> tuple[Allocation, str]:
    """Return a result whose tons still add up, and a name for it in messages."""
    if isinstance(source, Allocation):
        result = copy(source)  # the caller's own layers stay in the CRS that they are in
        name = "the result"
    else:
        result = open_result(source)
        name = str(source)

    problems = Problems(name)
    layers = edits.in_lonlat(layers_of(result), seal_of(result))
    balance.verify(layers, problems)
    for layer in SPATIAL_LAYERS:
        setattr(result, layer, layers[layer])
        shapes = shapes_of(layers[layer])
        has_no_shape = shapely.is_missing(shapes) | shapely.is_empty(shapes)
        validity.flag_shapeless(problems, layer, layers[layer].iloc[has_no_shape, 0])
        if not has_no_shape.all():
            validity.flag_not_lonlat(problems, layer, shapely.total_bounds(shapes))
    changes = edits.edits_of(layers, seal_of(result))
    validity.flag_edits(problems, [edit for edit in changes if edit.field not in digests.LABELS])
    problems.raise_if_any()
    return result, name
