"""Putting each count on a segment of main line, and saying which could not be used.

A point goes to the nearest main line, even if a spur is a little nearer, since through trains do
not use spurs. A link id stands for the whole of that link.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files.columns import is_among
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.traffic import Counts
from geo_rail.sources import LINE_HAUL
from geo_rail.spatial import distances
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.cutting import NOWHERE, locate
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import NONE, Array, least_in_groups

_REACH_M = 250
"""How far a count may be from its line: a crossing's coordinates are often tens of metres out."""
_CLEARLY_NEARER_M = 100
"""A count that is this much nearer to other track than to the main line is that track's."""
_OTHER_OWNER_M = 30
"""Of two main lines, one that is not the count's railroad's must be this much nearer."""
_POINTS_AT_ONCE = 10_000

# Each reason for leaving counts out, with its severity and how it is told.
_REASONS = {
    "outside": ("info", "outside the states of the totals"),
    "closed": ("info", "at a closed crossing"),
    "blank": ("info", "blank"),
    "no_main_track": ("info", "at a crossing with no main track"),
    "zero": ("warning", "zero, which often means unknown"),
    "no_place": ("warning", "without usable coordinates"),
    "unknown_link": ("warning", "on a link that is not among the active track of these states"),
    "far": ("warning", f"over {_REACH_M} m from any track"),
    "other_track": ("warning", "on track that is not the source's main line"),
}
_ADVICE = {"zero": "For a line that is truly idle, give a small number such as 0.1."}


@dataclass
class PlacedCounts:
    file: Counts
    rows: pd.DataFrame
    """The file's usable rows, each with its position as `row`, and its `segment`. One that stands
    for a whole link has no coordinates, and is here once for each segment of that link."""

    def of(self, source: str, segments: Array) -> pd.DataFrame:
        """Return a source's counts, with `line` as their position among some sorted segments."""
        rows = self.rows[self.rows["source"] == source]
        return rows.assign(line=np.searchsorted(segments, rows["segment"]))

    def named(self, rows: pd.Series) -> str:
        return listed(self.file.labels(np.unique(rows)), 6)


def own_main_line(segments: Segments, source: str) -> Array:
    """Return the positions of the segments that are a source's first choice."""
    return np.flatnonzero(segments[source] & (segments["net"] == "M"))


def place_counts(
    counts: Counts, segments: Segments, counties: Counties
) -> tuple[PlacedCounts, list[Finding]]:
    """Find each count's segment. `counties` are those of the totals' states."""
    rows = counts.rows.assign(row=np.arange(len(counts.rows)), segment=NONE)
    unused = rows["unused"].to_numpy(dtype=object, copy=True)
    has_point = rows["longitude"].notna().to_numpy()
    # A row a segment, and a column a source.
    serves = segments[list(LINE_HAUL)].to_numpy() & (segments["net"] == "M").to_numpy()[:, None]
    rows["source_number"] = pd.Index(LINE_HAUL).get_indexer(rows["source"])

    at_points = rows[has_point & (unused == "")]
    is_source_stated = "source" in counts.table.roles
    segment, reason = _place_points(at_points, segments, serves, is_source_stated)
    unused[at_points["row"]] = reason
    at_points = at_points.assign(segment=segment)[reason == ""]

    by_id = rows[~has_point & (unused == "")].drop(columns="segment")
    on_links = by_id.merge(segments[["link_id"]].assign(segment=np.arange(len(segments))))
    on_links = on_links[serves[on_links["segment"], on_links["source_number"]]]
    is_known_id = is_among(by_id["link_id"], segments["link_id"])
    unused[by_id["row"]] = np.where(is_known_id, "other_track", "unknown_link")
    unused[on_links["row"]] = ""

    # Most of a national file is in other states, and what is wrong with it there is no concern.
    left_out = np.flatnonzero(has_point & (unused != ""))
    points = points_at(rows[["longitude", "latitude"]].to_numpy()[left_out])
    unused[left_out[locate(points, shapes_of(counties)) == NOWHERE]] = "outside"

    placed = PlacedCounts(counts, pd.concat([at_points, on_links], ignore_index=True))
    findings = _unused_findings(counts, unused)
    if placed.rows.empty:
        raise GeoRailError(
            f"{counts.table.name} has no count that can be used. "
            f"{' '.join(finding.fact for finding in findings)} Check that it is the right file, "
            "that its counts are filled in, and the order and signs of its coordinates."
        )
    return placed, counts.table.findings + findings


def _place_points(
    rows: pd.DataFrame, segments: Segments, serves: Array, is_source_stated: bool
) -> tuple[Array, Array]:
    """Return each row's segment, and the reason why it has none or ''."""
    pairs = _track_near(rows[["longitude", "latitude"]].to_numpy(), shapes_of(segments))
    point = pairs["point"].to_numpy()
    segment = pairs["segment"].to_numpy()
    metres = pairs["metres"].to_numpy()
    nearest_m = np.full(len(rows), np.inf)
    np.minimum.at(nearest_m, point, metres)

    # With no stated source, a count on a short line's main must not pass to a Class I line near it.
    is_own = serves[segment, rows["source_number"].to_numpy()[point]]
    may_take = is_own if is_source_stated else (segments["net"] == "M").to_numpy()[segment]
    is_named = rows["link_id"].array.take(point) == segments["link_id"].array.take(segment)
    may_take = is_named | (may_take & (metres < nearest_m[point] + _CLEARLY_NEARER_M))
    is_owner = rows["railroad"].array.take(point) == segments["owner"].array.take(segment)
    cost_m = np.where(is_owner & (rows["railroad"] != "").to_numpy()[point], 0, _OTHER_OWNER_M)
    cost_m = np.where(is_named, 0, 1 + cost_m + metres)

    best = least_in_groups(point, ~may_take, cost_m.round(3), metres.round(3), segment)
    best = best[may_take[best] & is_own[best]]
    chosen = np.full(len(rows), NONE)
    chosen[point[best]] = segment[best]
    reason = np.select([chosen != NONE, np.isinf(nearest_m)], ["", "far"], "other_track")
    return chosen, reason


def _track_near(lonlat: Array, lines: Array) -> pd.DataFrame:
    """Return `point`, `segment` and `metres` for all that are within reach of each other."""
    tree = shapely.STRtree(lines)

    def near(batch: Array) -> pd.DataFrame:
        points = points_at(lonlat[batch])
        point, segment = tree.query(distances.padded_boxes(points, _REACH_M))
        metres = distances.from_points(lonlat[batch][point], lines[segment])
        pairs = pd.DataFrame({"point": batch[point], "segment": segment, "metres": metres})
        return pairs[metres <= _REACH_M]

    batches = np.array_split(np.arange(len(lonlat)), 1 + len(lonlat) // _POINTS_AT_ONCE)
    return pd.concat(in_threads(near, batches))


def _unused_findings(counts: Counts, unused: Array) -> list[Finding]:
    findings = []
    for reason, (severity, words) in _REASONS.items():
        rows = np.flatnonzero(unused == reason)
        if not len(rows):
            continue
        fact = f"{counted(len(rows), 'traffic count was', 'traffic counts were')} left out, {words}"
        if reason != "outside":
            fact += f": {listed(counts.labels(rows), 6)}"
        advice = _ADVICE.get(reason, "")
        findings.append(
            Finding(f"count_{reason}", severity, "traffic", f"{fact}.", advice, count=len(rows))
        )
    return findings
