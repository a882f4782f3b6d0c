"""`export aermod`: track as LINE sources and yards as circles, for near-road dispersion runs.

A source's rate, in g/s/m2, is its tons a year in grams / the seconds in a year / its area.
"""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, counted
from geo_rail.export import smoke
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.result import selection, wording
from geo_rail.result.area import Area, AreaLike, resolve_area
from geo_rail.result.model import Allocation, ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.settings import Aermod, Config, ConfigLike, load_config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array, group_totals
from geo_rail.units import GRAMS_PER_TON

INCLUDE = "rail_sources.inc"
GROUPS = "rail_groups.inc"
KEY = "rail_sources_key.csv"
_ID_LETTERS = {"class1": "CI", "class23": "CS", "amtrak": "AM", "commuter": "CM", "yard": "YD"}
_SECONDS_A_YEAR = 365 * 86_400
_MOST_WIDTHS = 99
"""AERMOD warns of a line over 100 times as long as it is wide."""
_LEAST_RATE = 1e-30
"""AERMOD refuses a smaller exponent."""
_CIRCLE_SIDES = 20
_ZONE_WIDTH_DEG = 6
_SCREENING = (
    "Allocated tons are a screening estimate at this scale: they are county totals shared by a "
    "weight, at a steady rate all year, and know nothing of idling, grades or where engines work "
    "in a yard. Every source is at elevation 0."
)
_HOW_TO_INCLUDE = (
    "Rates are g/s/m2. Include this file with your own sources, before any card that names a "
    "source, such as EMISFACT, URBANSRC or SRCGROUP."
)
_ORDER_OF_CARDS = (
    f"In the SO pathway, include {INCLUDE} with your own sources, and {GROUPS} after all "
    "other cards, with your own SRCGROUP cards."
)


def export_aermod(
    result: ResultLike,
    output: PathLike,
    *,
    area: AreaLike,
    pollutant: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write AERMOD include files for one area and pollutant, with a key back to the result.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        The folder to write in.
    area : str, list, path or GeoDataFrame
        A state, a named area, counties or polygons, as for `draw_map`. Track is clipped to a
        polygon, and keeps the tons of its part inside.
    pollutant : str, optional
        Such as "PM2.5". By default the result's first.
    config : path or dict, optional
        Its ``[aermod]`` has the heights, the widths and the tolerance of simplifying, in metres.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The sources, with rates in g/s/m2 and places in metres of UTM; their key; and their groups.

    Raises
    ------
    GeoRailError
        If the area is unknown or has none of the pollutant, or the files cannot be written.

    Examples
    --------
    >>> geo_rail.export_aermod("result.gpkg", "aermod", area="Harris").files[0].name
    'rail_sources.inc'
    """
    folder = outputs.check_folder(output, overwrite, [INCLUDE, KEY, GROUPS])
    settings = load_config(config)
    allocation, name = load_result(result)
    code = selection.pick_pollutants(allocation, pollutant, name)[0]
    if code == pollutants.FUEL:
        raise GeoRailError("Fuel is not emitted. Give --pollutant a pollutant, such as PM2.5.")
    column = pollutants.column_of(code)
    place = resolve_area(area, allocation, settings)
    crs = f"EPSG:{32600 + _utm_zone(place)}"

    by_kind = [
        _model_sources(allocation, source, place, column, crs, settings.aermod)
        for source in selection.pick_sources(allocation, None, name)
    ]
    sources = pd.concat(by_kind, ignore_index=True)
    if sources.empty:
        raise GeoRailError(
            f"{name} has no {code} on track or at yards in {place.name}. Check --area."
        )

    findings = _findings(allocation, sources, place, code, crs, settings)
    about = wording.about(allocation)
    heading = []
    for text in [*(finding.message for finding in findings), about, _HOW_TO_INCLUDE]:
        heading += smoke.comment("** ", text)
    findings.append(Finding("aermod", "info", "order", "", _ORDER_OF_CARDS))
    key = outputs.with_notice(_key(sources, code, crs), allocation.provenance.get("notice"))

    inputs = [protected(allocation), area, settings.path]
    with staging.staged_folder(folder, overwrite, inputs, "export aermod") as stage:
        smoke.write_lines(stage / INCLUDE, heading + _source_cards(sources, settings.aermod))
        smoke.write_lines(stage / GROUPS, _group_cards(sources, about))
        outputs.write_csv(key, stage / KEY)
    return Written([folder / INCLUDE, folder / KEY, folder / GROUPS], findings_frame(findings))


def _utm_zone(place: Area) -> int:
    west, _, east, _ = shapely.total_bounds(place.shapes)
    return int(((west + east) / 2 + 180) // _ZONE_WIDTH_DEG) + 1


def _model_sources(
    result: Allocation, source: str, place: Area, column: str, crs: str, sizes: Aermod
) -> pd.DataFrame:
    """Return a row for each AERMOD source that one of our sources has in an area."""
    track = place.segments(selection.segments_of(result, [source], [column]), [column])
    yards = place.yards(selection.yards_of(result, [source]))
    lines = _lines(track[track[column] > 0].to_crs(crs), column, sizes)
    circles = _circles(yards[yards[column] > 0].to_crs(crs), column, sizes)
    rows = pd.concat([lines, circles], ignore_index=True)
    ids = [f"{_ID_LETTERS[source]}{number:07}" for number in range(1, len(rows) + 1)]
    return rows.assign(source_id=ids, group=source.upper(), source=source)


def _lines(track: gpd.GeoDataFrame, column: str, sizes: Aermod) -> pd.DataFrame:
    """Return a row for each straight step of the simplified track, with tons by its length."""
    start, end, segment = _straight_steps(shapes_of(track), sizes)
    metres = np.hypot(*(end - start).T)
    rows = track.iloc[segment]
    places = [f"LINE {x1:.1f} {y1:.1f} {x2:.1f} {y2:.1f}" for x1, y1, x2, y2 in np.c_[start, end]]
    return pd.DataFrame(
        {
            "feature": "segment",
            "id": rows["segment_id"].array,
            "name": "",
            "fips": rows["fips"].array,
            "tons": rows[column].to_numpy() * metres / group_totals(segment, metres),
            "m2": metres * sizes.track_width_m,
            "place": places,
            "size": f"{sizes.track_width_m}",
        }
    )


def _straight_steps(lines: Array, sizes: Aermod) -> ground.Steps:
    """Return steps that AERMOD accepts, with their ends rounded as they will be written."""
    lines = shapely.simplify(lines, sizes.tolerance_m)
    lines = shapely.segmentize(lines, _MOST_WIDTHS * sizes.track_width_m)
    start, end, segment = ground.vertices(lines).steps()
    start = start.round(1)
    end = end.round(1)
    has_length = (start != end).any(axis=1)
    # A segment too short to survive the rounding becomes one metre of line, to keep its tons.
    is_first_step = np.diff(segment, prepend=-1) > 0
    is_speck = is_first_step & (group_totals(segment, has_length) == 0)
    end[is_speck, 0] += 1
    kept = has_length | is_speck
    return ground.Steps(start[kept], end[kept], segment[kept])


def _circles(yards: gpd.GeoDataFrame, column: str, sizes: Aermod) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "feature": "yard",
            "id": yards["yard_id"],
            "name": yards["name"],
            "fips": yards["fips"],
            "tons": yards[column],
            "m2": math.pi * sizes.yard_radius_m**2,
            "place": [f"AREACIRC {point.x:.1f} {point.y:.1f}" for point in yards.geometry],
            "size": f"{sizes.yard_radius_m} {_CIRCLE_SIDES}",
        }
    )


def _findings(
    result: Allocation, sources: pd.DataFrame, place: Area, code: str, crs: str, config: Config
) -> list[Finding]:
    summary = (
        f"{display.amount(sources['tons'].sum())} short tons a year of {code} in {place.name} are "
        f"in {counted(len(sources), 'source')}, in metres of UTM zone {_utm_zone(place)}N ({crs}). "
        f"Track is simplified by up to {config.aermod.tolerance_m:g} m."
    )
    findings = [
        Finding("aermod", "info", code, summary),
        Finding("screening", "warning", code, _SCREENING),
    ]
    unallocated = place.rows(result.unallocated)[pollutants.column_of(code)].sum()
    if unallocated:
        message = (
            f"{display.amount(unallocated)} tons of these counties are unallocated, and in no "
            "source."
        )
        findings.append(Finding("unallocated", "warning", code, message))
    west, _, east, _ = shapely.total_bounds(place.shapes)
    if east - west > _ZONE_WIDTH_DEG:
        message = (
            "The area is wider than a UTM zone, and AERMOD is meant for distances up to 50 km."
        )
        findings.append(Finding("aermod", "warning", "area", message))
    findings += place.findings
    return findings + selection.gaps(result, [code]) + config.unused_options()


def _key(sources: pd.DataFrame, code: str, crs: str) -> pd.DataFrame:
    """Return the table that leads from AERMOD's ids back to the result's."""
    key = sources[["source_id", "group", "feature", "id", "name", "fips", "source"]]
    return key.assign(pollutant=code, tons_per_year=sources["tons"], crs=crs)


def _source_cards(sources: pd.DataFrame, sizes: Aermod) -> list[str]:
    cards = []
    for row in sources.itertuples():
        rate = row.tons * GRAMS_PER_TON / _SECONDS_A_YEAR / row.m2
        if rate < _LEAST_RATE:
            rate = 0.0
        dimensions = f"{sizes.release_height_m} {row.size} {sizes.sigma_z_m}"
        cards.append(f"   LOCATION {row.source_id} {row.place} 0.0")
        cards.append(f"   SRCPARAM {row.source_id} {rate:.7E} {dimensions}")
    return cards


def _group_cards(sources: pd.DataFrame, about: str) -> list[str]:
    """Return a group for each kind of source. AERMOD takes no other card after the first group."""
    advice = "Include this file after every other card of the SO pathway, beside your SRCGROUPs."
    cards = smoke.comment("** ", advice) + smoke.comment("** ", about)
    for name, ids in sources.groupby("group", sort=False)["source_id"]:
        cards.append(f"   SRCGROUP {name} {ids.iloc[0]}-{ids.iloc[-1]}")
    return cards
