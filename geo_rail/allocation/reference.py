"""Moving tons onto a fixed set of segment ids."""

import numpy as np
import pandas as pd

from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.spatial import ground
from geo_rail.spatial.county_join import segment_ids


def reference_targets(
    segments: pd.DataFrame,
    reference: pd.DataFrame,
    reference_ids: pd.Series,
    closed_ids: pd.Series,
    same_link_m: float,
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Give the segments that may carry tons, and where each of `segments` sends its own.

    The second frame has `target` (a position in the first, or -1), `moved` and `distance_m`: from
    the middle of a segment to the nearest reference segment in its county. Reference links in
    `closed_ids` are no longer active, and take nothing.
    """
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
            f"{counted(len(ids), 'link id')} name other track in the reference network, as happens "
            f"between editions. Their tons were moved by geometry: {listed(ids)}."
        )
        findings.append(Finding("reference_id_clash", "warning", "reference", message))

    key = ["link_id", "fips"]
    kept = segments[stays]
    is_new = ~reference.set_index(key).index.isin(kept.set_index(key).index)
    targets = pd.concat(
        [kept, reference[is_new & ~reference["link_id"].isin(closed_ids)]], ignore_index=True
    )
    targets["segment_id"] = segment_ids(targets)
    target, distance = np.full(len(segments), -1), np.zeros(len(segments))
    target[stays.to_numpy()] = np.arange(len(kept))
    lines, target_lines = (
        np.asarray(segments["geometry"].array),
        np.asarray(targets["geometry"].array),
    )
    in_county, moving = targets.groupby("fips").indices, np.flatnonzero(~stays)
    for fips, places in segments[~stays].groupby("fips").indices.items():
        if fips in in_county:
            rows, choices = moving[places], in_county[fips]
            found, distance[rows], _ = ground.nearest(
                ground.midpoints(lines[rows]), target_lines[choices]
            )
            target[rows] = choices[found]
    return (
        targets,
        pd.DataFrame({"target": target, "moved": ~stays, "distance_m": distance}),
        findings,
    )


def apply_moves(
    placed: pd.DataFrame,
    segments: pd.DataFrame,
    targets: pd.DataFrame,
    routes: pd.DataFrame,
    values: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Re-point `placed` rows at their targets, and give the record of those that moved."""
    route = routes.iloc[placed["segment"]].reset_index(drop=True)
    placed = pd.concat([placed, route], axis=1)[route["target"] >= 0]
    moved = placed[placed["moved"]]
    moves = moved.assign(
        from_segment_id=segments["segment_id"].array.take(moved["segment"].to_numpy()),
        to_segment_id=targets["segment_id"].array.take(moved["target"].to_numpy()),
    )
    merged = placed.groupby(["target", "fips", "source", "method"], as_index=False)[
        ["share", *values]
    ].sum()
    return merged.rename(columns={"target": "segment"}), moves.reset_index(drop=True)
