"""How far a count holds: along its line to the next junction, or halfway to the next count.

Trains cannot leave a line between junctions, so its counts should agree. One that is far from its
neighbours and from the line's median is left out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation.traffic.count_places import PlacedCounts
from geo_rail.errors import counted
from geo_rail.findings import Finding
from geo_rail.sources import LABELS, TRAFFIC_UNITS
from geo_rail.spatial import along
from geo_rail.spatial.graph import Graph
from geo_rail.spatial.groups import Array, least_in_groups

CONTRADICTS = 2.5
"""Counts contradict each other if one is this many times the other."""
_AT_JUNCTION_M = 1
_INSET_M = 1e-3
"""A whole link's count is marked this far inside its ends, to keep clear of the next link's."""


class Held(NamedTuple):
    """What a source's counts in one unit say of each piece of its track."""

    value: Array
    """The mean count along the piece, or NaN if its line has none."""
    words: Array
    """The count that holds for most of the piece, as a reader is told of it."""
    marks: pd.DataFrame
    """The counts that were kept: `row`, `piece`, `place` and `value`."""
    findings: list[Finding]


def hold_counts(track: Graph, rows: pd.DataFrame, counts: PlacedCounts) -> Held:
    """Spread some counts of one source and unit along the track. Each has its `line`."""
    way = track.chain[track.run]
    source = rows["source"].iloc[0]
    unit = rows["unit"].iloc[0]
    marks, at_junction = _marks(track, rows)
    marks, differing_in_place = _one_a_place(marks)
    value = np.full(len(way), np.nan)
    words = np.full(len(way), "", dtype=object)
    if marks.empty:
        return Held(value, words, marks, _findings(counts, source, at_junction, [], []))

    reach = _reach_of(track, way, marks)
    is_outlier = _is_outlier(marks, way[marks["piece"]], reach.neighbours)
    outliers = marks["row"][is_outlier]
    if is_outlier.any():
        marks = marks[~is_outlier].reset_index(drop=True)
        reach = _reach_of(track, way, marks)
    of_marks = marks["value"].to_numpy()
    at_odds = reach.neighbours[_contradict(*of_marks[reach.neighbours].T)]
    differing = [*differing_in_place, *marks["row"][at_odds.ravel()]]

    # The longest stretch of each piece.
    longest = least_in_groups(reach.piece, -reach.metres.round(3), of_marks[reach.mark])
    pieces = reach.piece[longest]
    summed = np.bincount(reach.piece, of_marks[reach.mark] * reach.metres)
    value[pieces] = summed[pieces] / np.bincount(reach.piece, reach.metres)[pieces]
    words[pieces] = _in_words(marks, unit)[reach.mark[longest]]
    return Held(value, words, marks, _findings(counts, source, at_junction, outliers, differing))


def _reach_of(track: Graph, way: Array, marks: pd.DataFrame) -> along.Reach:
    return along.nearest_marks(track, way, marks["piece"].to_numpy(), marks["place"].to_numpy())


def _marks(track: Graph, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Return the counts at their places on the ruler, and the rows that are right at junctions."""
    has_point = rows["longitude"].notna()
    points = rows[has_point]
    lonlat = points[["longitude", "latitude"]].to_numpy()
    place = along.places_on_lines(track, points["line"].to_numpy(), lonlat)
    piece = along.piece_at(track, place)
    at_start = place - track.start_place[piece] < _AT_JUNCTION_M
    at_end = track.end_place[piece] - place < _AT_JUNCTION_M
    is_at_junction = at_start & np.isin(track.start_node[piece], track.legs["node"])
    is_at_junction |= at_end & np.isin(track.end_node[piece], track.legs["node"])
    points = points.assign(piece=piece, place=place)

    pieces = pd.DataFrame({"line": track.line, "piece": np.arange(len(track.line))})
    whole = rows[~has_point].merge(pieces, on="line")
    start = track.start_place[whole["piece"]]
    end = track.end_place[whole["piece"]]
    inset = np.minimum(_INSET_M, (end - start) / 3)
    ends = [whole.assign(place=start + inset), whole.assign(place=end - inset)]
    marks = pd.concat([points[~is_at_junction], *ends])[["row", "name", "piece", "place", "value"]]
    return marks, points["row"][is_at_junction]


def _one_a_place(marks: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Take the median of counts at one place. Also return the rows that contradict there."""
    marks = marks.sort_values(["place", "value", "name"], ignore_index=True)
    at_place = marks.groupby("place")["value"]
    differing = marks["row"][_contradict(at_place.transform("min"), at_place.transform("max"))]
    merged = marks.assign(value=at_place.transform("median")).drop_duplicates("place")
    return merged.reset_index(drop=True), differing


def _contradict(first: Array | pd.Series, second: Array | pd.Series) -> Array:
    return np.asarray(np.maximum(first / second, second / first) > CONTRADICTS)


def _is_outlier(marks: pd.DataFrame, way: Array, neighbours: Array) -> Array:
    """Mark the counts that no neighbour bears out, on a line whose other counts outvote them."""
    value = marks["value"].to_numpy()
    row = marks["row"].to_numpy()
    agreeing = neighbours[~_contradict(*value[neighbours].T)]
    agreeing = agreeing[row[agreeing[:, 0]] != row[agreeing[:, 1]]]  # a link's own two ends
    is_borne_out = np.isin(row, row[agreeing])

    votes = marks.assign(way=way, is_borne_out=is_borne_out).drop_duplicates(["way", "row"])
    by_way = votes.groupby("way")
    median = by_way["value"].median()[way].to_numpy()
    has_agreement = by_way["is_borne_out"].any()[way].to_numpy()
    return has_agreement & ~is_borne_out & _contradict(value, median)


def _in_words(marks: pd.DataFrame, unit: str) -> Array:
    words = marks["value"].map(lambda value: f"A count of {value:.4g} {TRAFFIC_UNITS[unit]}")
    with_name = words + " (" + marks["name"] + ")"
    return words.where(marks["name"] == "", with_name).to_numpy(dtype=object)


def _findings(
    counts: PlacedCounts,
    source: str,
    at_junction: pd.Series | list[int],
    outliers: pd.Series | list[int],
    differing: pd.Series | list[int],
) -> list[Finding]:
    fates = {
        "count_at_junction": (at_junction, "left out, right at a junction and so on no one line"),
        "count_outlier": (
            outliers,
            f"left out, over {CONTRADICTS:g} times off from the others on the same line",
        ),
        "counts_differ": (
            differing,
            f"used, though over {CONTRADICTS:g} times off from the next on the same line",
        ),
    }
    findings = []
    for check, (rows, fate) in fates.items():
        count = len(set(rows))
        if count:
            which = counted(count, f"{LABELS[source]} count was", f"{LABELS[source]} counts were")
            fact = f"{which} {fate}: {counts.named(pd.Series(rows))}."
            findings.append(Finding(check, "warning", "traffic", fact, count=count))
    return findings
