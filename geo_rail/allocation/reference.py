"""Moving tons onto a fixed set of segment ids."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.errors import counted, listed
from geo_rail.files.table import rows_among
from geo_rail.findings import Finding
from geo_rail.sources import PASSENGER
from geo_rail.spatial import ground
from geo_rail.spatial.county_join import segment_ids
from geo_rail.spatial.ground import shapes_of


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


def find_routes(
    segments: pd.DataFrame,
    reference: pd.DataFrame,
    reference_ids: pd.Series,
    closed_ids: pd.Series,
    same_link_m: float,
) -> tuple[Routes, list[Finding]]:
    """Find where each segment sends its tons. Links in `closed_ids` take nothing."""
    findings = []
    stays = segments["link_id"].isin(reference_ids)
    twins = segments[["link_id", "geometry"]].reset_index().merge(
        reference[["link_id", "geometry"]], on="link_id"
    )  # fmt: skip
    metres = ground.gaps(*(np.asarray(twins[f"geometry_{side}"].array) for side in "xy"))[0]
    apart = pd.Series(metres).groupby(twins["index"]).min() > same_link_m
    if apart.any():
        stays.loc[apart.index[apart]] = False
        ids = segments["link_id"][apart.index[apart]].unique()
        message = (
            f"The reference network has other track under {counted(len(ids), 'link id')}, as "
            f"happens between editions. Those tons were moved by geometry: {listed(ids)}."
        )
        findings.append(Finding("reference_id_clash", "warning", "reference", message))

    kept = segments[stays]
    is_new = ~rows_among(reference, kept, "link_id fips") & ~reference["link_id"].isin(closed_ids)
    targets = pd.concat([kept, reference[is_new]], ignore_index=True)
    targets["segment_id"] = segment_ids(targets)
    freight, passenger = (targets[f"takes_{kind}"] for kind in ("freight", "passenger"))
    table = _nearest_targets(segments, stays, targets[freight])
    if freight.equals(passenger):
        table = pd.concat([table, table])
    else:
        table = pd.concat([table, _nearest_targets(segments, stays, targets[passenger])])
    return Routes(stays, targets.iloc[len(kept) :], targets["segment_id"], table), findings


def _nearest_targets(
    segments: pd.DataFrame, stays: pd.Series, targets: pd.DataFrame
) -> pd.DataFrame:
    """Route each segment to one of these targets, whose index is their position among all."""
    target, distance = np.full(len(segments), -1), np.zeros(len(segments))
    target[stays.to_numpy()] = np.arange(stays.sum())
    lines, target_lines = shapes_of(segments), shapes_of(targets)
    in_county, moving = targets.groupby("fips").indices, np.flatnonzero(~stays)
    for fips, places in segments[~stays].groupby("fips").indices.items():
        if fips in in_county:
            rows, choices = moving[places], in_county[fips]
            middles = ground.midpoints(lines[rows])
            found, distance[rows], _ = ground.nearest(middles, target_lines[choices])
            target[rows] = targets.index[choices[found]]
    return pd.DataFrame({"target": target, "moved": ~stays, "distance_m": distance})


def apply_moves(
    placed: pd.DataFrame, segments: pd.DataFrame, routes: Routes, values: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Re-point `placed` rows at their targets. Give them, the moves, and the targets."""
    added = routes.added.assign(traffic_basis="")
    targets = pd.concat([segments[routes.stays], added], ignore_index=True)
    targets["segment_id"] = routes.ids
    rows = placed["segment"] + len(segments) * placed["source"].isin(PASSENGER)
    route = routes.table.iloc[rows].reset_index(drop=True)
    placed = pd.concat([placed, route], axis=1)[route["target"] >= 0]
    moved = placed[placed["moved"]]
    moves = moved.assign(
        from_segment_id=segments["segment_id"].array.take(moved["segment"].to_numpy()),
        to_segment_id=targets["segment_id"].array.take(moved["target"].to_numpy()),
    )
    key = ["target", "fips", "source", "method"]
    merged = placed.groupby(key, as_index=False)[["share", *values]].sum()
    return merged.rename(columns={"target": "segment"}), moves.reset_index(drop=True), targets


def moves_finding(moves: pd.DataFrame) -> list[Finding]:
    if moves.empty:
        return []
    message = (
        f"The tons of {counted(moves['from_segment_id'].nunique(), 'segment')} moved onto the "
        f"reference network: by a median of {moves['distance_m'].median():,.0f} m, and at most "
        f"{moves['distance_m'].max():,.0f} m."
    )
    advice = "The moves table has each."
    count = moves["from_segment_id"].nunique()
    return [Finding("reference_moves", "warning", "reference", message, advice, count=count)]
