"""Telling yard track from other track, and grouping it into yards."""

import numpy as np
import pandas as pd
import shapely

from geo_rail.settings import Qa
from geo_rail.spatial import ground, steps
from geo_rail.spatial.ground import Array, shapes_of

_LINKS_AT_ONCE = 10_000
_NAMED_REACH = 5
"""Track of one name holds together over this many times `cluster_m`."""


def yard_track(links: pd.DataFrame, has_types: bool, limits: Qa) -> pd.DataFrame:
    """Give links that look like a yard's: NET = Y, named for a yard, or one of several abreast."""
    off_main = links[links["net"] != "M"] if has_types else links
    lines = shapes_of(off_main)
    # Without track types the main line is among the tracks counted, so one more is needed.
    others = limits.parallel_tracks - has_types
    is_parallel, tree = np.zeros(len(lines), dtype=bool), shapely.STRtree(lines)
    for at in range(0, len(lines), _LINKS_AT_ONCE):
        some = lines[at : at + _LINKS_AT_ONCE]
        near = np.unique(tree.query(ground.padded_boxes(some, limits.parallel_m))[1])
        samples = steps.sample(some, 100, 3, 20)
        point, other, _, abreast = steps.alongside(samples, lines[near], limits.parallel_m, 20)
        beside = abreast & (near[other] != samples.line[point] + at)
        pairs = np.unique(point[beside] * len(lines) + other[beside])
        is_crowded = np.bincount(pairs // len(lines), minlength=len(samples.line)) >= others
        crowded, sampled = np.bincount(samples.line, is_crowded), np.bincount(samples.line)
        is_parallel[at : at + len(some)] = crowded >= 0.3 * sampled
    is_marked = (off_main["net"] == "Y") | ((off_main["yard_name"] != "") & has_types)
    return off_main.assign(marked=is_marked)[is_marked | is_parallel].reset_index(drop=True)


def clusters(track: pd.DataFrame, reach_m: float) -> Array:
    """Group track that lies together, keeping yards of different names apart."""
    lines = shapes_of(track)
    name = pd.factorize(track["yard_name"].str.upper())[0]
    is_named = (track["yard_name"] != "").to_numpy()
    reach = np.where(is_named, _NAMED_REACH * reach_m, reach_m)
    a, b = shapely.STRtree(lines).query(ground.padded_boxes(lines, reach), "intersects")
    # Measuring is slow, and most pairs are already joined by way of track that meets.
    meets = (name[a] == name[b]) & shapely.intersects(lines[a], lines[b])
    joined = steps.components(len(lines), a[meets], b[meets])
    is_open = (joined[a] != joined[b]) & ((name[a] == name[b]) | ~is_named[a])
    a, b = a[is_open], b[is_open]
    metres = ground.gaps(lines[a], lines[b])[0]
    a, b, metres = (column[metres <= reach[a]] for column in (a, b, metres))
    alike = name[a] == name[b]
    cluster = steps.components(len(lines), joined[a[alike]], joined[b[alike]])[joined]
    # Unnamed track goes with the nearest named yard that it touches.
    touches = np.flatnonzero(~is_named[a] & is_named[b])
    touches = touches[ground.least_in_groups(cluster[a[touches]], metres[touches], b[touches])]
    merged = np.arange(len(lines))
    merged[cluster[a[touches]]] = cluster[b[touches]]
    return merged[cluster]
