"""Comparing lines step by step, without building a geometry for each step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, spread


class Samples(NamedTuple):
    """Points spread evenly along lines."""

    line: Array
    xy: Array
    direction: Array
    """A unit vector on the ground, east and north."""


def neighbours(a0: Array, a1: Array, b0: Array, b1: Array, pad: float = 0) -> tuple[Array, Array]:
    """Pair the steps of a and b whose boxes share a cell of a grid. A pair may repeat.

    An STRtree would need a geometry for each step, which benchmarks/by_hand.py shows to cost more
    than a twentieth of a national `allocate --density-from`.
    """
    if not len(a0) or not len(b0):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    spans = abs(np.r_[a1 - a0, b1 - b0])
    # Large enough that long steps cover few cells on average.
    size = max(0.002, spans.mean(), np.sqrt((spans[:, 0] * spans[:, 1]).mean()))

    def cells(p0: Array, p1: Array) -> tuple[Array, Array]:
        low = np.floor((np.minimum(p0, p1) - pad) / size).astype(np.int64)
        wide, tall = (np.floor((np.maximum(p0, p1) + pad) / size).astype(np.int64) - low + 1).T
        step, across = spread(wide)
        column, up = spread(tall[step])
        foot = (low[:, 0] * 100_000 + low[:, 1])[step] + across * 100_000
        return step[column], foot[column] + up

    (a, a_cell), (b, b_cell) = cells(a0, a1), cells(b0, b1)
    a_cell, known = pd.factorize(a_cell)
    b_cell = pd.Index(known).get_indexer(b_cell)
    b, b_cell = b[b_cell >= 0], b_cell[b_cell >= 0]
    counts = np.bincount(b_cell, minlength=len(known))
    entry, place = spread(counts[a_cell])
    first = (np.cumsum(counts) - counts)[a_cell]
    return a[entry], b[np.argsort(b_cell, kind="stable")][first[entry] + place]


def _ground_scale(xy: Array) -> Array:
    return np.column_stack(ground.metres_per_degree(xy[:, 1]))


def unit_vectors(start: Array, end: Array) -> Array:
    vector = (end - start) * _ground_scale(start)
    return vector / np.maximum(np.hypot(*vector.T), 1e-12)[:, None]


def sample(lines: Array, spacing_m: float, fewest: int, most: int) -> Samples:
    """Put points at the middles of equal stretches of each line. Lines must have some length."""
    xy, owner, joined = ground.vertices(lines)
    metres = ground.onward_lengths(xy, joined)
    reached = np.cumsum(metres)
    length = np.bincount(owner[:-1], metres, len(lines))
    counts = np.clip(np.ceil(length / spacing_m), fewest, most).astype(int)
    line, place = spread(counts)
    along = (np.cumsum(length) - length)[line] + (place + 0.5) / counts[line] * length[line]
    step = np.minimum(np.searchsorted(reached, along), len(reached) - 1)
    remaining = (reached[step] - along) / np.maximum(metres[step], 1e-12)
    start, end = xy.take(step, axis=0), xy.take(step + 1, axis=0)
    return Samples(line, end + remaining[:, None] * (start - end), unit_vectors(start, end))


def alongside(
    samples: Samples, lines: Array, within_m: float, angle_deg: float
) -> tuple[Array, Array, Array, Array]:
    """Find the steps of `lines` that run close by each sample, in its direction or against it.

    Gives the sample, the line, the metres between them, and whether the step is abreast of the
    sample rather than ahead of it or behind. A sample may meet several steps of one line.
    """
    start, end, owner = ground.vertices(lines).steps()
    scale = _ground_scale(samples.xy)
    reach = within_m / scale.min(axis=0, initial=np.inf)
    boxes = np.minimum(start, end) - reach, np.maximum(start, end) + reach
    at, step = neighbours(samples.xy, samples.xy, *boxes)
    # One flat array an axis: indexing rows of two is several times as slow.
    (rx, ry), (ox, oy) = (
        [
            (a[:, axis].take(i) - start[:, axis].take(step)) * scale[:, axis].take(at)
            for axis in (0, 1)
        ]
        for a, i in ((end, step), (samples.xy, at))
    )
    squared = np.maximum(rx * rx + ry * ry, 1e-24)
    along = (ox * rx + oy * ry) / squared
    inside = np.clip(along, 0, 1)
    metres = np.sqrt((ox - inside * rx) ** 2 + (oy - inside * ry) ** 2)
    ahead = rx * samples.direction[:, 0].take(at) + ry * samples.direction[:, 1].take(at)
    close = (ahead**2 >= squared * np.cos(np.radians(angle_deg)) ** 2) & (metres <= within_m)
    return at[close], owner[step[close]], metres[close], ((along >= 0) & (along < 1))[close]


def components(count: int, a: Array, b: Array) -> Array:
    """Number the groups that the pairs (a, b) make of `count` items, in order of appearance."""
    from scipy.sparse import coo_array, csgraph

    pairs = coo_array((np.ones(len(a), dtype=bool), (a, b)), shape=(count, count))
    return csgraph.connected_components(pairs, directed=False)[1].astype(np.int64)
