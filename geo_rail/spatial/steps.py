"""Comparing lines step by step, without building a geometry for each step.

A step is the straight stretch from one vertex to the next. A national network has millions.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.spatial import ground
from geo_rail.spatial.groups import NONE, Array, spread

_SMALLEST_CELL_DEG = 0.002
_ROWS_A_COLUMN = 100_000
"""More rows than the smallest cells make from pole to pole, so that one number names a cell."""


class Samples(NamedTuple):
    """Points spread evenly along lines."""

    line: Array
    xy: Array
    direction: Array
    """A unit vector on the ground, east and north."""


class Alongside(NamedTuple):
    """A row for each sample and each step that runs close by it."""

    sample: Array
    line: Array
    metres: Array
    is_abreast: Array
    """Whether the step is beside the sample, and not ahead of it or behind."""


def neighbours(
    start: Array, end: Array, other_start: Array, other_end: Array, pad: float = 0
) -> tuple[Array, Array]:
    """Pair steps with those others whose boxes share a cell of a grid. A pair may repeat.

    An STRtree would need a geometry for each step, which is slower: see benchmarks/by_hand.py.
    """
    if not len(start) or not len(other_start):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    spans = abs(np.concatenate([end - start, other_end - other_start]))
    # Cells are large enough that long steps cover few of them on average.
    mean_area = (spans[:, 0] * spans[:, 1]).mean()
    cell_size = max(_SMALLEST_CELL_DEG, spans.mean(), np.sqrt(mean_area))
    step, cell = _cells_covered(start, end, pad, cell_size)
    other, other_cell = _cells_covered(other_start, other_end, pad, cell_size)

    # Number the cells that the first steps cover, and drop the others that are in none of them.
    cell, covered = pd.factorize(cell)
    other_cell = pd.Index(covered).get_indexer(other_cell)
    other = other[other_cell != NONE]
    other_cell = other_cell[other_cell != NONE]

    # With the others sorted by cell, each step is paired with a run of them.
    others_by_cell = other[np.argsort(other_cell, kind="stable")]
    others_in_cell = np.bincount(other_cell, minlength=len(covered))
    first_in_cell = np.cumsum(others_in_cell) - others_in_cell
    entry, place = spread(others_in_cell[cell])
    return step[entry], others_by_cell[first_in_cell[cell][entry] + place]


def _cells_covered(start: Array, end: Array, pad: float, cell_size: float) -> tuple[Array, Array]:
    """Return a step and a cell for each cell that each step's box reaches into."""
    first = np.floor((np.minimum(start, end) - pad) / cell_size).astype(np.int64)
    last = np.floor((np.maximum(start, end) + pad) / cell_size).astype(np.int64)
    columns, rows = (last - first + 1).T
    step, columns_across = spread(columns)
    column, rows_up = spread(rows[step])
    south_west_cell = first[:, 0] * _ROWS_A_COLUMN + first[:, 1]
    foot_of_column = south_west_cell[step] + columns_across * _ROWS_A_COLUMN
    return step[column], foot_of_column[column] + rows_up


def unit_vectors(start: Array, end: Array) -> Array:
    """Return the direction on the ground from each start to its end, as east and north."""
    vector = (end - start) * ground.ground_scale(start)
    length = np.maximum(np.hypot(*vector.T), 1e-12)
    return vector / length[:, None]


def sample(lines: Array, spacing_m: float, fewest: int, most: int) -> Samples:
    """Put points at the middles of equal stretches of each line. Lines must have some length."""
    xy, owner, joined = ground.vertices(lines)
    step_m = ground.onward_lengths(xy, joined)
    line_m = np.bincount(owner[:-1], step_m, len(lines))
    counts = np.clip(np.ceil(line_m / spacing_m), fewest, most).astype(int)
    line, place = spread(counts)

    # Distances are counted along all the lines, laid end to end.
    line_start_m = np.cumsum(line_m) - line_m
    sample_m = line_start_m[line] + (place + 0.5) / counts[line] * line_m[line]
    step_end_m = np.cumsum(step_m)
    step = np.minimum(np.searchsorted(step_end_m, sample_m), len(step_end_m) - 1)
    part_to_go = (step_end_m[step] - sample_m) / np.maximum(step_m[step], 1e-12)

    start = xy.take(step, axis=0)
    end = xy.take(step + 1, axis=0)
    return Samples(line, end + part_to_go[:, None] * (start - end), unit_vectors(start, end))


def alongside(samples: Samples, lines: Array, within_m: float, angle_deg: float) -> Alongside:
    """Find the steps of `lines` that run close by each sample, in its direction or against it.

    A sample may meet several steps of one line.
    """
    steps = ground.vertices(lines).steps()
    scale = ground.ground_scale(samples.xy)
    reach = within_m / scale.min(axis=0, initial=np.inf)
    south_west = np.minimum(steps.start, steps.end) - reach
    north_east = np.maximum(steps.start, steps.end) + reach
    point, step = neighbours(samples.xy, samples.xy, south_west, north_east)

    # In metres from the step's start. Flat arrays are several times as fast as rows of two.
    metres_east = scale[:, 0].take(point)
    metres_north = scale[:, 1].take(point)
    start_x = steps.start[:, 0].take(step)
    start_y = steps.start[:, 1].take(step)
    step_x = (steps.end[:, 0].take(step) - start_x) * metres_east
    step_y = (steps.end[:, 1].take(step) - start_y) * metres_north
    point_x = (samples.xy[:, 0].take(point) - start_x) * metres_east
    point_y = (samples.xy[:, 1].take(point) - start_y) * metres_north

    # The sample is abreast of the place that is this fraction of the way along the step.
    length_squared = np.maximum(step_x * step_x + step_y * step_y, 1e-24)
    along = (point_x * step_x + point_y * step_y) / length_squared
    is_abreast = (along >= 0) & (along < 1)
    closest = np.clip(along, 0, 1)
    metres = np.sqrt((point_x - closest * step_x) ** 2 + (point_y - closest * step_y) ** 2)

    heading_x = samples.direction[:, 0].take(point)
    heading_y = samples.direction[:, 1].take(point)
    forward_m = step_x * heading_x + step_y * heading_y
    is_parallel = forward_m**2 >= length_squared * np.cos(np.radians(angle_deg)) ** 2
    kept = is_parallel & (metres <= within_m)
    return Alongside(point[kept], steps.line[step[kept]], metres[kept], is_abreast[kept])
