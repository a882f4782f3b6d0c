"""Moving tons onto a fixed set of segment ids.

An agency may have to report on the links of an older network. Tons are first shared out on the
current one. A segment that the reference lacks then hands all of its tons to the nearest reference
segment in its own county, so no county's total changes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.errors import counted, listed
from geo_rail.files.columns import rows_among
from geo_rail.findings import Finding
from geo_rail.sources import PASSENGER
from geo_rail.spatial import distances, ground
from geo_rail.spatial.county_join import Segments, segment_ids
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import NONE

_MOVED = "Includes links that are not in the reference network"


class Routes(NamedTuple):
    stays: pd.Series
    """Whether each of our segments is in the reference."""
    added: pd.DataFrame
    """The reference's other segments. Those that stay, and then these, are the targets."""
    ids: pd.Series
    """The targets' segment ids."""
    table: pd.DataFrame
    """For each of our segments, and then for each again as passenger track: `target` (a position,
    or -1), `moved`, and `distance_m` from its middle to the nearest target in its county."""


class Moved(NamedTuple):
    placed: pd.DataFrame
    """The tons, whose `segment` is now a position among the targets."""
    moves: pd.DataFrame
    targets: Segments


def find_routes(
    segments: Segments,
    reference: Segments,
    reference_ids: pd.Series,
    closed_ids: pd.Series,
    same_link_m: float,
) -> tuple[Routes, list[Finding]]:
    """Find where each segment sends its tons. Links in `closed_ids` take nothing."""
    findings = []
    stays = segments["link_id"].isin(reference_ids)
    clashing = _same_id_elsewhere(segments, reference, same_link_m)
    if len(clashing):
        stays.loc[clashing] = False
        ids = segments["link_id"][clashing].unique()
        fact = (
            f"The reference network has other track under {counted(len(ids), 'link id')}, as "
            f"happens between editions. Those tons were moved by geometry: {listed(ids)}."
        )
        findings.append(Finding("reference_id_clash", "warning", "reference", fact))

    kept = segments[stays]
    is_ours_too = rows_among(reference, kept, ["link_id", "fips"])
    is_closed = reference["link_id"].isin(closed_ids)
    targets = pd.concat([kept, reference[~is_ours_too & ~is_closed]], ignore_index=True)
    targets["segment_id"] = segment_ids(targets)

    for_freight = _nearest_targets(segments, stays, targets[targets["takes_freight"]])
    for_passengers = for_freight
    if not targets["takes_freight"].equals(targets["takes_passenger"]):
        for_passengers = _nearest_targets(segments, stays, targets[targets["takes_passenger"]])
    routes = Routes(
        stays=stays,
        added=targets.iloc[len(kept) :],
        ids=targets["segment_id"],
        table=pd.concat([for_freight, for_passengers]),
    )
    return routes, findings


def _same_id_elsewhere(segments: Segments, reference: Segments, same_link_m: float) -> pd.Index:
    """Return our segments whose link id is that of some other track in the reference."""
    ours = segments[["link_id", "geometry"]].reset_index(names="segment")
    twins = ours.merge(reference[["link_id", "geometry"]], on="link_id", suffixes=("", "_theirs"))
    gap = distances.gaps(shapes_of(twins), np.asarray(twins["geometry_theirs"].array))
    to_nearest_twin = pd.Series(gap.metres).groupby(twins["segment"]).min()
    return to_nearest_twin.index[to_nearest_twin > same_link_m]


def _nearest_targets(segments: Segments, stays: pd.Series, targets: Segments) -> pd.DataFrame:
    """Route each segment to one of these targets, whose index is their position among all."""
    target = np.full(len(segments), NONE)
    target[stays.to_numpy()] = np.arange(stays.sum())
    distance_m = np.zeros(len(segments))

    lines = shapes_of(segments)
    target_lines = shapes_of(targets)
    targets_by_county = targets.groupby("fips").indices
    moving = np.flatnonzero(~stays)
    for fips, among_moving in segments[~stays].groupby("fips").indices.items():
        if fips not in targets_by_county:
            continue
        rows = moving[among_moving]
        choices = targets_by_county[fips]
        nearest = distances.nearest(ground.midpoints(lines[rows]), target_lines[choices])
        target[rows] = targets.index[choices[nearest.target]]
        distance_m[rows] = nearest.metres
    return pd.DataFrame({"target": target, "moved": ~stays, "distance_m": distance_m})


def apply_moves(
    placed: pd.DataFrame, segments: Segments, routes: Routes, columns: list[str]
) -> Moved:
    """Hand the tons in `placed` to their targets. Those that have none are dropped."""
    added = routes.added.assign(traffic_basis="")
    targets = pd.concat([segments[routes.stays], added], ignore_index=True)
    targets["segment_id"] = routes.ids

    # The second half of the table is for passenger tons.
    is_passenger = placed["source"].isin(PASSENGER)
    row_in_table = np.where(is_passenger, placed["segment"] + len(segments), placed["segment"])
    route = routes.table.iloc[row_in_table].reset_index(drop=True)
    routed = pd.concat([placed, route], axis=1)[route["target"] != NONE]

    moved = routed[routed["moved"]]
    moves = moved.assign(
        from_segment_id=segments["segment_id"].array.take(moved["segment"].to_numpy()),
        to_segment_id=targets["segment_id"].array.take(moved["target"].to_numpy()),
    )
    by_target = routed.groupby(["target", "fips", "source", "method"], as_index=False)
    merged = by_target[["weight", "share", *columns]].sum().rename(columns={"target": "segment"})
    # A target keeps its own evidence, unless it has taken the tons of others.
    has_taken_tons = by_target["moved"].any()["moved"]
    merged["evidence"] = by_target["evidence"].first()["evidence"].mask(has_taken_tons, _MOVED)
    return Moved(merged, moves.reset_index(drop=True), targets)


def moves_finding(moves: pd.DataFrame) -> list[Finding]:
    """Say how many segments' tons moved, and how far."""
    if moves.empty:
        return []
    count = moves["from_segment_id"].nunique()
    fact = (
        f"The tons of {counted(count, 'segment')} moved onto the reference network: by a median "
        f"of {moves['distance_m'].median():,.0f} m, and at most {moves['distance_m'].max():,.0f} m."
    )
    advice = "The moves table has each."
    return [Finding("reference_moves", "warning", "reference", fact, advice, count=count)]
