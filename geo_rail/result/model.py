"""The result of an allocation, and saving it as a GeoPackage."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from geo_rail import pollutants
from geo_rail.cores.threads import in_background
from geo_rail.errors import GeoRailError, Problems, counted, listed, require_year
from geo_rail.files import output, staging
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike
from geo_rail.findings import notebook_html
from geo_rail.result import balance, digests, edits
from geo_rail.result.layout import LAYERS, conform
from geo_rail.result.styles import style_table


@dataclass(eq=False, repr=False)
class Allocation:
    """Tons by segment and yard. Each frame is the GeoPackage layer of the same name.

    Get one from `allocate` or `open_result`. A layer with tons has a column for each pollutant,
    such as ``nox_tons``, in short tons a year, and ``fuel_gal`` in gallons if the totals had fuel.
    Work on copies of the frames: `check`, maps and exports refuse a result that has been edited.

    Attributes
    ----------
    segments : GeoDataFrame
        Rail links, or their pieces in one county, that have tons. In longitude and latitude. The
        first pollutant also has the tons per mile that the map draws, as ``nox_tons_per_mile``.
    segment_sources : DataFrame
        Each segment's tons by `source`, with the `method` that placed them, its `weight` and the
        `evidence` for that, and its `share` of the county's total.
    yards : GeoDataFrame
        Yard points, each with its `method`, `share` and tons.
    counties : GeoDataFrame
        County polygons, with their input totals.
    unallocated : DataFrame
        Tons that had no segment or yard to go to, by county and source, with the `reason`.
    balance : DataFrame
        `input_tons`, `allocated_tons` and `unallocated_tons` by county, source and pollutant.
    moves : DataFrame
        Tons that were moved onto a reference network. Empty without one.
    density_matches : DataFrame
        How each link got its traffic category from another file. Empty without one.
    findings : DataFrame
        Things to look at: `check`, `severity`, `subject` and `message`, with their figures.
    provenance : dict of str
        The versions, settings and inputs that made it.
    where_to_count : GeoDataFrame
        Under inferred traffic, the places where a count would settle the most tons. With
        `trains_per_day` filled in, a copy of it can be given to `allocate` as `traffic`.

    Examples
    --------
    >>> result = geo_rail.open_result("result.gpkg")
    >>> round(result.counties["nox_tons"].sum())
    54344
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
    where_to_count: gpd.GeoDataFrame = field(
        default_factory=lambda: conform("where_to_count", None, []), kw_only=True
    )
    # Fields, so that `dataclasses.replace` carries them over to its copy.
    _seal: edits.Seal | None = field(default=None, kw_only=True)
    _inputs: list[object] = field(default_factory=list, kw_only=True)
    _file: Path | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self._seal is None:
            self._seal = edits.seal(layers_of(self))

    @property
    def pollutants(self) -> list[str]:
        """The pollutants' EIS codes, such as ``NOX``, and then ``fuel_gal`` if there is fuel."""
        return pollutants.in_order(self.balance["pollutant"].unique())

    @property
    def year(self) -> int | None:
        """The year of the totals, or None if neither they nor the run gave one."""
        return int(self.provenance["year"]) if self.provenance.get("year") else None

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the GeoPackage. An earlier file is replaced only once the new one is whole.

        Parameters
        ----------
        path : path
            A .gpkg, which cannot be one of the inputs.
        overwrite : bool, default False
            Whether to replace an earlier file.

        Returns
        -------
        Path
            The file that was written.

        Raises
        ------
        GeoRailError
            If the file must not or cannot be written, or a layer has lost a column or its CRS.

        Examples
        --------
        >>> geo_rail.open_result("result.gpkg").save("copy.gpkg").name
        'copy.gpkg'
        """
        target = output.check_target(path, overwrite, [".gpkg"], _inputs_of(self))
        sealed = seal_of(self)
        layers = edits.in_lonlat(layers_of(self), sealed)
        problems = Problems("The result")
        balance.check_columns(layers, problems)
        problems.raise_if_any()

        tables = edits.as_stored(layers)
        if sealed.file_digests is None and edits.is_untouched(layers, sealed):
            columns = pollutants.columns_of(self.pollutants)
            digesting = in_background(digests.digests_of, tables, columns)
        else:
            digesting = in_background(edits.digests_to_store, layers, sealed)
        notice = self.provenance.get("notice", "")
        with staging.staged_file(target, overwrite) as scratch:
            for name, spec in LAYERS.items():
                if spec.is_optional and layers[name].empty:
                    continue
                about = f"{spec.about}. {notice}".strip()
                write_layer(tables[name], scratch, name, spec.geometry, about=about)
            write_layer(style_table(layers, self.pollutants), scratch, "layer_styles")
            write_layer(digesting.result(), scratch, digests.LAYER, about=digests.ABOUT)
        return target

    def _repr_html_(self) -> str:
        sides = ["input_tons", "allocated_tons", "unallocated_tons"]
        sums = self.balance.groupby("pollutant")[sides].sum().loc[self.pollutants].reset_index()
        title = (
            f"{counted(len(self.segments), 'segment')} and {counted(len(self.yards), 'yard')}. "
            f"{self.provenance.get('notice', '')}"
        )
        return notebook_html(title, sums, self.findings)

    def __repr__(self) -> str:
        return (
            f"<Allocation: {len(self.segments):,} segments, {len(self.yards):,} yards; "
            f"{listed(self.pollutants)}>"
        )


ResultLike: TypeAlias = Allocation | PathLike


def layers_of(result: Allocation) -> dict[str, pd.DataFrame]:
    """Return the result's layers by name, with its provenance as one more table."""
    layers = {name: getattr(result, name) for name in LAYERS}
    layers["provenance"] = pd.DataFrame(list(result.provenance.items()), columns=["key", "value"])
    return layers


def seal_of(result: Allocation) -> edits.Seal:
    assert result._seal is not None
    return result._seal


def _inputs_of(result: Allocation) -> list[object]:
    """Return the files that a result came from. A saved one knows them by their SHA-256."""
    if result._inputs:
        return result._inputs
    fingerprints: list[object] = []
    for key, digest in result.provenance.items():
        if key.endswith(".sha256"):
            name = result.provenance.get(key.removesuffix("sha256") + "name", "")
            fingerprints.append(output.Fingerprint(name, digest))
    return fingerprints


def protected(result: Allocation) -> list[object]:
    """List what nothing made from a result may replace: its file, and the files it came from."""
    return [result._file, *_inputs_of(result)]


def year_of(result: Allocation, name: str, given: int | None) -> int:
    """Return the year for an export that needs one: the result's, or else the one that is given."""
    if given and result.year and given != result.year:
        raise GeoRailError(f"{name} is for {result.year}, not {given}. Leave out --year.")
    year = require_year(given) or result.year
    if not year:
        raise GeoRailError(f"{name} has no year, and this format needs one. Add --year.")
    return year


def county_names(result: Allocation) -> dict[str, str]:
    return dict(zip(result.counties["fips"], result.counties["name"], strict=True))
