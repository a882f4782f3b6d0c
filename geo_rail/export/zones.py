"""`export zones`: tons in any boundaries, or near any places, as a GeoPackage or CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from geo_rail.cores.threads import collector_paused, in_background
from geo_rail.errors import listed
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.geopackage import as_arrow, write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import TableSource
from geo_rail.findings import findings_frame, joined_notices, log
from geo_rail.inputs.zones import Zones, read_zones
from geo_rail.operations import catalogue
from geo_rail.operations.values import parse_distance
from geo_rail.pollutants import unit
from geo_rail.result import selection
from geo_rail.result.model import ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.result.views import as_shown, shown_findings
from geo_rail.settings import ConfigLike, load_config
from geo_rail.spatial.groups import Array
from geo_rail.zones.people import people_finding, people_near
from geo_rail.zones.tons import NOT_EXPOSURE, Zoned, require_polygons, tons_by_zone

_LAYER_TYPES = {0: "Point", 1: "MultiLineString", 2: "MultiPolygon"}
_CSV_ENDINGS = {"zones": "", "zone_sources": "_sources", "zone_balance": "_balance"}
"""Each layer, with what it adds to the name of a CSV."""


@collector_paused()
def export_zones(
    result: ResultLike,
    output: PathLike,
    *,
    zones: TableSource,
    within: str | None = None,
    people_within: str | None = None,
    pollutants: str | Sequence[str] = (),
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write the tons emitted in each of some zones, in short tons a year.

    Track counts by its length inside, and a yard at its point. This is no measure of exposure.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        A .gpkg, with the layers `zones`, `zone_sources` and `zone_balance`; or a .csv, with the
        last two beside it.
    zones : path, DataFrame or GeoDataFrame
        Polygons, such as tracts. With `within`, also points, lines or a table of coordinates.
    within : str, optional
        A ground distance such as "500m", "1km" or "0.25mi". Each zone then has the tons within
        that distance of it. By default it has those inside it.
    people_within : str, optional
        A distance likewise, to add `people_near`: the zone's `population` times the part of its
        area that is so near a segment or yard with tons.
    pollutants : str or list of str, optional
        Such as "NOX", or "CO2e", which is in metric tonnes. By default all, and fuel.
    config : path or dict, optional
        Settings. ``[read.zones]`` says how to read the zones, such as which column is `zone_id`.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The findings account for the tons that are in no zone, or in more than one.

    Raises
    ------
    GeoRailError
        If the zones cannot be read, repeat an id or lie outside the result, or the files cannot
        be written.

    Examples
    --------
    >>> near = geo_rail.export_zones("result.gpkg", "near.csv", zones="schools.csv", within="500m")
    >>> [path.name for path in near.files]
    ['near.csv', 'near_sources.csv', 'near_balance.csv']
    """
    settings = load_config(config)
    inputs = [result, zones, settings.path]
    target = outputs.check_target(output, overwrite, catalogue.EXPORT_ZONES.endings, inputs)
    within_m = parse_distance(within, "--within")
    people_m = parse_distance(people_within, "--people-within")
    loading = in_background(load_result, result)
    places = read_zones(zones, settings)
    if people_m:
        require_polygons(places, "--people-within needs polygons with a population.")
        places.population()  # so that a fault in it is told before the long work
    geometry_type = _geometry_type(places.shapes)
    stored_shapes = as_arrow(pd.DataFrame({"geometry": places.shapes}), geometry_type)["geom"]
    allocation, name = loading.result()
    allocation = as_shown(allocation, pollutants, settings)
    codes = allocation.pollutants
    if selection.named(pollutants):
        codes = selection.pick_pollutants(allocation, pollutants, name)

    sources = selection.pick_sources(allocation, None, name)
    zoned = tons_by_zone(allocation, places, codes, sources, within_m)
    figures = zoned.tons.copy()
    findings = zoned.findings + selection.gaps(allocation, codes) + shown_findings(allocation)
    about = f"Emissions a year {f'within {within} of' if within else 'in'} each zone."
    if people_m:
        log.info("Counting the people near")
        figures["people_near"] = people_near(allocation, places, people_m)
        findings.append(people_finding(places, figures["people_near"], str(people_within)))
        about += f" people_near is within {people_within} of track or a yard."
    layers = _layers(zoned, figures)
    findings += places.table.findings + settings.unused_options()

    notice = joined_notices(NOT_EXPOSURE, allocation.provenance.get("notice"), settings.notice)
    inputs.append(protected(allocation))
    if target.suffix.lower() == ".csv":
        files = _write_tables(layers, target, notice, overwrite, inputs)
    else:
        files = [target]
        with staging.staged_file(target, overwrite, inputs) as scratch:
            about = f"{about} {notice}"
            with_shapes = as_arrow(layers.pop("zones")).append_column("geom", stored_shapes)
            write_layer(with_shapes, scratch, "zones", geometry_type, about=about)
            for layer_name, layer in layers.items():
                write_layer(layer, scratch, layer_name, about=about)
    return Written(files, findings_frame(findings))


def _layers(zoned: Zoned, figures: pd.DataFrame) -> dict[str, pd.DataFrame]:
    ids = zoned.zones.ids
    own = _own_columns(zoned.zones, ours=list(figures.columns))
    by_source = zoned.by_source.drop(columns="zone")
    by_source.insert(0, "zone_id", ids.array.take(zoned.by_source["zone"]))
    balance = zoned.balance.reset_index(names="pollutant")
    balance.insert(1, "unit", [unit(code) for code in balance["pollutant"]])
    return {
        "zones": pd.concat([ids.rename("zone_id"), own, figures], axis=1),
        "zone_sources": by_source,
        "zone_balance": balance,
    }


def _own_columns(zones: Zones, ours: list[str]) -> pd.DataFrame:
    """Return the file's columns, renaming any whose name we or a GeoPackage need."""
    own = zones.own_columns
    if zones.table.roles.get("zone_id", "").lower() == "zone_id":
        own = own.drop(columns=zones.table.roles["zone_id"])
    taken = {"zone_id", "fid", "geom", "geometry", "notice", *ours}
    renamed = {}
    for column in own:
        name = column
        while name.lower() in taken:  # a GeoPackage takes no account of case
            name += "_given"
        taken.add(name.lower())
        if name != column:
            renamed[column] = name
    if renamed:
        changes = listed(f"{old} as {new}" for old, new in renamed.items())
        fact = f"Columns whose names were taken are kept under others: {changes}."
        zones.table.note("column_renamed", "info", fact)
    return own.rename(columns=renamed)


def _write_tables(
    layers: dict[str, pd.DataFrame], target: Path, notice: str, overwrite: bool, inputs: list[Any]
) -> list[Path]:
    files = [target.with_stem(target.stem + _CSV_ENDINGS[name]) for name in layers]
    with staging.staged_folder(target.parent, overwrite, inputs) as stage:
        for file, table in zip(files, layers.values(), strict=True):
            outputs.write_csv(outputs.with_notice(table, notice), stage / file.name)
    return files


def _geometry_type(shapes: Array) -> str:
    dimensions = set(shapely.get_dimensions(shapes).tolist())
    has_multipoints = (shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT).any()
    is_mixed = len(dimensions) > 1 or has_multipoints
    return "Unknown" if is_mixed else _LAYER_TYPES[dimensions.pop()]
