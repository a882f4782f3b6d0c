"""Telling yard track from other track, and grouping it into yards."""

import numpy as np
import pandas as pd
import shapely

from geo_rail.settings import Qa
from geo_rail.spatial import distances, steps
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array, components, least_in_groups

_LINKS_AT_ONCE = 10_000
_NAMED_REACH = 5
"""Track of one name holds together over this many times `cluster_m`."""
_PARALLEL_DEG = 20
_CROWDED_PART = 0.3
"""How much of a link must have other tracks beside it. A yard's tracks fan in at both ends."""


def yard_track(links: pd.DataFrame, has_types: bool, limits: Qa) -> pd.DataFrame:
    """Return the links that look like a yard's: NET = Y, named for one, or one of several abreast.

    The column `marked` says whether the network itself calls a link yard track.
    """
    if has_types:
        candidates = links[links["net"] != "M"]
        is_marked = (candidates["net"] == "Y") | (candidates["yard_name"] != "")
        others_needed = limits.parallel_tracks - 1
    else:
        candidates = links
        is_marked = candidates["net"] == "Y"
        # Without track types the main line is among the tracks counted, so one more is needed.
        others_needed = limits.parallel_tracks
    is_parallel = _has_tracks_beside(shapes_of(candidates), others_needed, limits.parallel_m)
    return candidates.assign(marked=is_marked)[is_marked | is_parallel].reset_index(drop=True)


def _has_tracks_beside(lines: Array, others_needed: float, within_m: float) -> Array:
    """Mark the lines that have enough others beside them, for enough of their length."""
    tree = shapely.STRtree(lines)
    is_parallel = np.zeros(len(lines), dtype=bool)
    for first in range(0, len(lines), _LINKS_AT_ONCE):
        batch = lines[first : first + _LINKS_AT_ONCE]
        near = np.unique(tree.query(distances.padded_boxes(batch, within_m))[1])
        samples = steps.sample(batch, spacing_m=100, fewest=3, most=20)
        found = steps.alongside(samples, lines[near], within_m, _PARALLEL_DEG)
        is_another_line = near[found.line] != samples.line[found.sample] + first
        is_beside = found.is_abreast & is_another_line

        # Several steps of one line beside a sample are still one track.
        sample_and_line = np.unique(found.sample[is_beside] * len(lines) + found.line[is_beside])
        tracks_beside = np.bincount(sample_and_line // len(lines), minlength=len(samples.line))
        crowded_samples = np.bincount(samples.line, tracks_beside >= others_needed)
        all_samples = np.bincount(samples.line)
        is_parallel[first : first + len(batch)] = crowded_samples >= _CROWDED_PART * all_samples
    return is_parallel


def clusters(track: pd.DataFrame, reach_m: float) -> Array:
    """Number the groups of track that lie together, keeping yards of different names apart."""
    lines = shapes_of(track)
    name, _ = pd.factorize(track["yard_name"].str.upper())
    is_named = (track["yard_name"] != "").to_numpy()
    reach = np.where(is_named, _NAMED_REACH * reach_m, reach_m)
    link, other = shapely.STRtree(lines).query(distances.padded_boxes(lines, reach), "intersects")

    # Measuring is slow, and most pairs are already joined by way of track that meets.
    is_same_name = name[link] == name[other]
    meets = is_same_name & shapely.intersects(lines[link], lines[other])
    touching_group = components(len(lines), link[meets], other[meets])
    is_apart = touching_group[link] != touching_group[other]
    may_join = is_apart & (is_same_name | ~is_named[link])
    link = link[may_join]
    other = other[may_join]

    metres = distances.gaps(lines[link], lines[other]).metres
    is_in_reach = metres <= reach[link]
    alike = is_in_reach & (name[link] == name[other])
    joined = components(len(lines), touching_group[link[alike]], touching_group[other[alike]])
    cluster = joined[touching_group]

    # Unnamed track goes with the nearest named yard that it reaches.
    to_named = np.flatnonzero(is_in_reach & ~is_named[link] & is_named[other])
    nearest = to_named[least_in_groups(cluster[link[to_named]], metres[to_named], other[to_named])]
    merged_into = np.arange(len(lines))
    merged_into[cluster[link[nearest]]] = cluster[other[nearest]]
    return merged_into[cluster]
