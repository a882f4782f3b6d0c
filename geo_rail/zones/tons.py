"""A result's tons by zone.

tons in a zone = sum(segment's tons * part of its length inside) + tons of the yards inside
input = sum over zones - counted again + in no zone + unallocated
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geo_rail import display, pollutants
from geo_rail.cores.threads import in_background
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding, log
from geo_rail.inputs.zones import Zones
from geo_rail.result import selection
from geo_rail.result.area import state_names
from geo_rail.result.model import Allocation
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array
from geo_rail.spatial.surroundings import surroundings
from geo_rail.zones.overlap import ZoneShares, line_shares, overlapping, point_shares

NOT_EXPOSURE = "This shows where tons are emitted, and is no measure of exposure."
_ROUNDING = 1e-9


@dataclass
class Zoned:
    zones: Zones
    tons: pd.DataFrame
    """A row for each zone, in the file's order, and a column for each pollutant."""
    by_source: pd.DataFrame
    """`zone`, which is its position, `source` and the tons, where there is track or a yard."""
    balance: pd.DataFrame
    """A row for each pollutant's code, with the terms of the second formula above."""
    findings: list[Finding]


def tons_by_zone(
    result: Allocation,
    zones: Zones,
    codes: list[str],
    sources: list[str],
    within_m: float | None = None,
) -> Zoned:
    """Add up the tons in each zone, or within a distance of it."""
    if within_m is None:
        require_polygons(zones, "For the tons near points or lines, use `export zones --within`.")
    polygons = zones.shapes if within_m is None else surroundings(zones.shapes, within_m)
    # In the order of their ids, so that a tie does not depend on the order of the file.
    by_id = np.argsort(zones.ids.to_numpy(), kind="stable")
    columns = pollutants.columns_of(codes)

    log.info("Cutting track at the borders of %s", counted(len(polygons), "zone"))
    cutting = in_background(line_shares, shapes_of(result.segments), polygons[by_id])
    track = result.segment_sources[result.segment_sources["source"].isin(sources)]
    segment = pd.Index(result.segments["segment_id"]).get_indexer(track["segment_id"])
    on_track = cutting.result()
    yards = selection.yards_of(result, sources).assign(source="yard")
    at_yards = point_shares(shapes_of(yards), polygons[by_id])

    probing = in_background(overlapping, polygons[by_id])
    of_track = _summed(track, segment, on_track, columns)
    of_yards = _summed(yards, np.arange(len(yards)), at_yards, columns)
    by_source = pd.concat([of_track, of_yards])
    by_source["zone"] = by_id[by_source["zone"]]
    by_source = by_source.groupby(["zone", "source"], as_index=False)[columns].sum()
    tons = by_source.groupby("zone")[columns].sum().reindex(range(len(polygons)), fill_value=0.0)

    in_no_zone = track[columns].mul(1 - on_track.in_any[segment], axis=0).sum()
    in_no_zone += yards[columns].mul(1 - at_yards.in_any, axis=0).sum()
    allocated = track[columns].sum() + yards[columns].sum()
    unallocated = selection.unallocated_of(result, sources)[columns].sum()
    balance = _balance(allocated, tons.sum(), in_no_zone, unallocated).set_axis(codes)

    findings = _outside_findings(result, zones, polygons, has_tons=tons.any(axis=1).to_numpy())
    overlapping_ids = zones.ids.iloc[by_id[probing.result()]]
    findings += _overlap_findings(overlapping_ids, balance, is_by_distance=within_m is not None)
    findings.append(_balance_finding(balance, len(polygons)))
    findings += _unallocated_findings(result, polygons, codes[0], sources)
    return Zoned(zones, tons.reset_index(drop=True), by_source, balance, findings)


def require_polygons(zones: Zones, advice: str) -> None:
    if not zones.are_polygons:
        first = int(np.flatnonzero(shapely.get_dimensions(zones.shapes) != 2)[0])
        raise GeoRailError(
            f"{zones.table.name}, {zones.table.where(first)}: it is not a polygon, and so has no "
            f"area. {advice}"
        )


def _summed(
    rows: pd.DataFrame, feature: Array, shares: ZoneShares, columns: list[str]
) -> pd.DataFrame:
    """Return tons by `zone` and `source`, from rows that each belong to a feature."""
    parts = pd.DataFrame(
        {"feature": shares.feature, "zone": shares.zone, "fraction": shares.fraction}
    )
    parts = parts[parts["fraction"] > 0]
    parts = parts.merge(rows[["source", *columns]].assign(feature=feature), on="feature")
    parts[columns] = parts[columns].mul(parts["fraction"], axis=0)
    return parts.groupby(["zone", "source"], as_index=False)[columns].sum()


def _balance(
    allocated: pd.Series, in_zones: pd.Series, in_no_zone: pd.Series, unallocated: pd.Series
) -> pd.DataFrame:
    def unless_rounding(tons: pd.Series) -> pd.Series:
        return tons.where(abs(tons) > _ROUNDING * allocated, 0.0)

    return pd.DataFrame(
        {
            "input": allocated + unallocated,
            "sum_of_zones": in_zones,
            "counted_again": unless_rounding(in_zones + in_no_zone - allocated),
            "in_no_zone": unless_rounding(in_no_zone),
            "unallocated": unallocated,
        }
    ).astype(float)


def _balance_finding(balance: pd.DataFrame, zone_count: int) -> Finding:
    code = balance.index[0]
    tons = balance.loc[code]
    in_zones = tons["sum_of_zones"] - tons["counted_again"]
    fact = (
        f"Of {display.amount(tons['input'])} {pollutants.unit_of(code)}, "
        f"{display.amount(in_zones)} are in the {counted(zone_count, 'zone')}, "
        f"{display.amount(tons['in_no_zone'])} are in no zone, and "
        f"{display.amount(tons['unallocated'])} are unallocated. {NOT_EXPOSURE}"
    )
    unit = pollutants.unit_of(code)
    return Finding("zone_balance", "info", "zones", fact, "", in_zones, unit, zone_count)


def _overlap_findings(ids: pd.Series, balance: pd.DataFrame, is_by_distance: bool) -> list[Finding]:
    if ids.empty and not balance["counted_again"].any():
        return []
    code = balance.index[0]
    again = balance.at[code, "counted_again"]
    what = "The surroundings of some places" if is_by_distance else "Some zones"
    which = f" ({listed(ids, 6)})" if len(ids) else ""
    fact = (
        f"{what} overlap{which}. Each has its own tons, but their sum counts twice what they "
        f"share: {display.amount(again)} {pollutants.unit_of(code)} too many."
    )
    unit = pollutants.unit_of(code)
    return [Finding("zones_overlap", "warning", "zones", fact, "", again, unit, len(ids))]


def _outside_findings(
    result: Allocation, zones: Zones, polygons: Array, has_tons: Array
) -> list[Finding]:
    """Refuse zones that the result does not cover at all, and warn if it covers only some."""
    without_tons = np.flatnonzero(~has_tons)
    _, covered = shapely.STRtree(polygons[without_tons]).query(
        shapes_of(result.counties), "intersects"
    )
    outside = np.delete(without_tons, covered)
    states = state_names(result.counties["fips"])
    if len(outside) == len(polygons):
        west, south, east, north = shapely.total_bounds(zones.shapes)
        raise GeoRailError(
            f"{zones.table.name} lies outside {states}, which the result covers: it is at "
            f"longitude {west:.2f} to {east:.2f} and latitude {south:.2f} to {north:.2f}. Check "
            "that it is the right file, and its CRS or the order and signs of its coordinates."
        )
    if not len(outside):
        return []
    fact = (
        f"The result covers only {states}, so the zeros of {counted(len(outside), 'zone')} "
        f"outside it say nothing of the railroads there: {listed(zones.ids.iloc[outside])}."
    )
    return [Finding("zones_outside", "warning", "zones", fact, count=len(outside))]


def _unallocated_findings(
    result: Allocation, polygons: Array, code: str, sources: list[str]
) -> list[Finding]:
    """Warn where the zones are in counties that have tons with no place."""
    rows = selection.unallocated_of(result, sources)
    counties = result.counties[result.counties["fips"].isin(rows["fips"])]
    with_zones, _ = shapely.STRtree(polygons).query(shapes_of(counties), "intersects")
    counties = counties.iloc[np.unique(with_zones)]
    tons = rows.loc[rows["fips"].isin(counties["fips"]), pollutants.column_of(code)].sum()
    if not tons:
        return []
    unit = pollutants.unit_of(code)
    fact = (
        f"Counties that the zones reach have {display.amount(tons)} unallocated {unit}, which have "
        f"no place and so are in no zone: {listed(counties['name'])}."
    )
    return [Finding("unallocated", "warning", "zones", fact, "", tons, unit, len(counties))]
