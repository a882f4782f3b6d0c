"""`export aermod`: track as LINE sources and yards as circles, for near-road dispersion runs."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, counted
from geo_rail.export import smoke
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, resolve_area
from geo_rail.result.model import ResultLike, load_result, protected
from geo_rail.settings import Aermod, ConfigLike, load_config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.units import GRAMS_PER_TON

INCLUDE = "rail_sources.inc"
GROUPS = "rail_groups.inc"
KEY = "rail_sources_key.csv"
# Each source's group, and the letters that its ids start with.
_GROUPS = {
    "class1": ("CLASS1", "CI"), "class23": ("CLASS23", "CS"), "amtrak": ("AMTRAK", "AM"),
    "commuter": ("COMMUTER", "CM"), "yard": ("YARD", "YD"),
}  # fmt: skip
_SECONDS_A_YEAR = 365 * 86_400
_MOST_WIDTHS = 99
"""AERMOD warns of a line over 100 times as long as it is wide."""
_SCREENING = (
    "Allocated tons are a screening estimate at this scale: they are county totals shared by a "
    "weight, at a steady rate all year, and know nothing of idling, grades or where engines work "
    "in a yard. Every source is at elevation 0."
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
    """Write an AERMOD include file for one area and pollutant, with a key back to the result.

    Parameters
    ----------
    result : Allocation or path
    output : path
        A folder.
    area : str, list, path or GeoDataFrame
        As for `draw_map`. Track is clipped to a polygon, and keeps the tons of its part inside.
    pollutant : str, optional
        By default the result's first.
    config : path or dict, optional
        Its ``[aermod]`` has the heights, widths and the tolerance of simplifying.
    overwrite : bool

    Returns
    -------
    Written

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
    value, place = pollutants.column_of(code), resolve_area(area, allocation, settings)
    west, south, east, north = shapely.total_bounds(place.shapes)
    zone = int(((west + east) / 2 + 180) // 6) + 1
    crs, parts = f"EPSG:{32600 + zone}", []
    for source in selection.pick_sources(allocation, None, name):
        track = place.segments(selection.segments_of(allocation, [source], [value]), [value])
        yards = place.yards(selection.yards_of(allocation, [source]))
        found = [_lines(track[track[value] > 0].to_crs(crs), value, settings.aermod)]
        found.append(_circles(yards[yards[value] > 0].to_crs(crs), value, settings.aermod))
        rows, (group, letters) = pd.concat(found, ignore_index=True), _GROUPS[source]
        ids = [f"{letters}{n:07}" for n in range(1, len(rows) + 1)]
        parts.append(rows.assign(source_id=ids, group=group, source=source))
    sources = pd.concat(parts, ignore_index=True)
    if sources.empty:
        raise GeoRailError(
            f"{name} has no {code} on track or at yards in {place.name}. Check --area."
        )
    left = place.rows(allocation.unallocated)[value].sum()
    summary = (
        f"{display.amount(sources['tons'].sum())} short tons a year of {code} "
        f"in {place.name} are in "
        f"{counted(len(sources), 'source')}, in metres of UTM zone {zone}N ({crs}). Track is "
        f"simplified by up to {settings.aermod.tolerance_m:g} m."
    )
    findings = [
        Finding("aermod", "info", code, summary),
        Finding("screening", "warning", code, _SCREENING),
    ]
    if left:
        message = (
            f"{display.amount(left)} tons of these counties are unallocated, and in no source."
        )
        findings.append(Finding("unallocated", "warning", code, message))
    if east - west > 6:
        message = (
            "The area is wider than a UTM zone, and AERMOD is meant for distances up to 50 km."
        )
        findings.append(Finding("aermod", "warning", "area", message))
    order = (
        f"In the SO pathway, include {INCLUDE} with your own sources, and {GROUPS} after all "
        "other cards, with your own SRCGROUP cards."
    )
    findings += selection.gaps(allocation, [code]) + settings.unused_options()
    about = [
        *(finding.message for finding in findings),
        wording.about(allocation),
        "Rates are g/s/m2. Include this file with your own sources, before any card that names a "
        "source, such as EMISFACT, URBANSRC or SRCGROUP.",
    ]
    findings.append(Finding("aermod", "info", "order", "", order))
    key = sources.rename(columns={"tons": "tons_per_year"}).assign(pollutant=code, crs=crs)
    of_source = ["source_id", "group", "feature", "id", "name", "fips", "source"]
    key = key[[*of_source, "pollutant", "tons_per_year", "crs"]]
    inputs = [protected(allocation), area, settings.path]
    with outputs.staged_folder(folder, overwrite, inputs, "export aermod") as stage:
        comments = [line for text in about for line in smoke.comment("** ", text)]
        smoke.write_lines(stage / INCLUDE, comments + _cards(sources, settings.aermod))
        smoke.write_lines(stage / GROUPS, _group_cards(sources, wording.about(allocation)))
        outputs.write_csv(
            outputs.with_notice(key, allocation.provenance.get("notice")), stage / KEY
        )
    return Written([folder / INCLUDE, folder / KEY, folder / GROUPS], findings_frame(findings))


def _lines(track: gpd.GeoDataFrame, value: str, sizes: Aermod) -> pd.DataFrame:
    """Give a row for each straight step of the simplified track, with tons by its length."""
    lines = shapely.simplify(shapes_of(track), sizes.tolerance_m)
    longest = _MOST_WIDTHS * sizes.track_width_m
    start, end, segment = ground.vertices(shapely.segmentize(lines, longest)).steps()
    start, end = start.round(1), end.round(1)
    # A segment too short to survive the rounding becomes one metre of line, to keep its tons.
    is_real = (start != end).any(axis=1)
    specks = (np.bincount(segment, is_real)[segment] == 0) & (np.diff(segment, prepend=-1) > 0)
    end[specks, 0] += 1
    start, end, segment = (column[is_real | specks] for column in (start, end, segment))
    metres, rows = np.hypot(*(end - start).T), track.iloc[segment]
    return pd.DataFrame(
        {
            "feature": "segment", "id": rows["segment_id"].array, "name": "",
            "fips": rows["fips"].array,
            "tons": rows[value].to_numpy() * metres / np.bincount(segment, metres)[segment],
            "m2": metres * sizes.track_width_m,
            "place": [f"LINE {a:.1f} {b:.1f} {c:.1f} {d:.1f}" for a, b, c, d in np.c_[start, end]],
            "size": f"{sizes.track_width_m}",
        }
    )  # fmt: skip


def _circles(yards: gpd.GeoDataFrame, value: str, sizes: Aermod) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "feature": "yard", "id": yards["yard_id"], "name": yards["name"], "fips": yards["fips"],
            "tons": yards[value], "m2": math.pi * sizes.yard_radius_m**2,
            "place": [f"AREACIRC {point.x:.1f} {point.y:.1f}" for point in yards.geometry],
            "size": f"{sizes.yard_radius_m} 20",
        }
    )  # fmt: skip


def _cards(sources: pd.DataFrame, sizes: Aermod) -> list[str]:
    cards = []
    for row in sources.itertuples():
        rate = row.tons * GRAMS_PER_TON / _SECONDS_A_YEAR / row.m2
        rate = rate if rate >= 1e-30 else 0.0  # AERMOD refuses a smaller exponent
        cards += [
            f"   LOCATION {row.source_id} {row.place} 0.0",
            f"   SRCPARAM {row.source_id} {rate:.7E} {sizes.release_height_m} {row.size} "
            f"{sizes.sigma_z_m}",
        ]
    return cards


def _group_cards(sources: pd.DataFrame, about: str) -> list[str]:
    """Return a group for each kind of source. AERMOD takes no other card after the first group."""
    advice = "Include this file after every other card of the SO pathway, beside your SRCGROUPs."
    cards = smoke.comment("** ", advice) + smoke.comment("** ", about)
    for name, ids in sources.groupby("group", sort=False)["source_id"]:
        cards.append(f"   SRCGROUP {name} {ids.iloc[0]}-{ids.iloc[-1]}")
    return cards
