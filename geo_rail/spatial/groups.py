"""Grouping on numpy arrays, for where pandas' `groupby` would be too slow or has no such step.

Most of `spatial/` works on flat arrays with a row for each vertex or step of many lines. A second
array says which line each row belongs to, and `np.bincount(group, values)` then sums by group.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

NONE = -1
"""In an array of positions, stands for no position."""


class Members(NamedTuple):
    group: Array
    place: Array
    """Each member's place in its own group, from 0."""


def spread(counts: Array) -> Members:
    """Number the members of groups: counts [2, 1] give groups [0, 0, 1] and places [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    first_of_group = np.cumsum(counts) - counts
    return Members(group, np.arange(len(group)) - first_of_group[group])


def group_totals(group: Array, values: Any) -> Array:
    """Return for each row the sum over its group, as pandas' `transform("sum")` does."""
    return np.bincount(group, values)[group]


def least_in_groups(group: Array, *keys: Array) -> Array:
    """Return the position of each group's least row. A later key settles an earlier one's ties."""
    order = np.lexsort((*reversed(keys), group))
    _, first_of_group = np.unique(group[order], return_index=True)
    return order[first_of_group]


def components(count: int, first: Array, second: Array) -> Array:
    """Number the groups that `count` items form when each `first` is joined to its `second`."""
    from scipy.sparse import coo_array, csgraph

    joins = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    _, group = csgraph.connected_components(joins, directed=False)
    return group.astype(np.int64)
