"""Building the tables of SQLite's R*Tree at once, which is many times as fast as box by box.

The format is described at the top of SQLite's rtree.c, and `SELECT rtreecheck(name)` checks it.
"""

import numpy as np
import pyarrow as pa

from geo_rail.spatial.ground import Array

_CELLS = 51
_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_NODE = np.dtype([("depth", ">u2"), ("count", ">u2"), ("cells", _CELL, _CELLS)])
_OUTWARD = np.array([-np.inf, np.inf] * 2, dtype=np.float32)


def packed(boxes: Array) -> dict[str, pa.Table]:
    """Give the `node`, `rowid` and `parent` tables for rows of west, east, south and north.

    Rows are numbered from 1. So are nodes, from the root down.
    """
    # Single precision must not shrink a box, or a search could miss its feature.
    boxes = np.nextafter(boxes.astype(np.float32), _OUTWARD)
    sizes = [len(boxes), -(-len(boxes) // _CELLS)]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // _CELLS))
    ids, levels, homes = np.arange(1, len(boxes) + 1), [], []
    for depth, count in enumerate(sizes[1:]):
        order, starts = _in_tiles(boxes), np.arange(count) * _CELLS
        cells = np.zeros(count * _CELLS, _CELL)
        cells["id"][: len(ids)], cells["box"][: len(ids)] = ids[order], boxes[order]
        nodes = np.zeros(count, _NODE)
        nodes["count"] = np.diff(starts, append=len(ids))
        nodes["cells"], nodes["depth"] = cells.reshape(count, _CELLS), depth * (count == 1)
        numbers, home = 1 + sum(sizes[depth + 2 :]) + np.arange(count), np.empty_like(ids)
        home[order] = numbers[np.arange(len(ids)) // _CELLS]
        levels.append(pa.table({"nodeno": numbers, "data": as_blobs(nodes)}))
        homes.append(np.c_[ids, home])
        low, high = (way.reduceat(boxes[order], starts) for way in (np.minimum, np.maximum))
        ids, boxes = numbers, np.where(_OUTWARD < 0, low, high)
    of_nodes = np.concatenate([homes[0][:0], *homes[1:]])
    return {
        "node": pa.concat_tables(levels[::-1]),
        "rowid": pa.table(list(homes[0].T), ["rowid", "nodeno"]),
        "parent": pa.table(list(of_nodes.T), ["nodeno", "parentnode"]),
    }


def _in_tiles(boxes: Array) -> Array:
    """Order boxes so that each node's lie together: in strips, and up each strip."""
    per_strip = _CELLS * int(np.ceil(np.sqrt(len(boxes) / _CELLS)))
    strips = np.split(
        np.argsort(boxes[:, 0], kind="stable"), range(per_strip, len(boxes), per_strip)
    )
    return np.concatenate([some[np.argsort(boxes[some, 2], kind="stable")] for some in strips])


def as_blobs(rows: Array) -> pa.Array:
    """Give the bytes of each row."""
    kind, data = pa.binary(rows.nbytes // len(rows)), pa.py_buffer(rows.tobytes())
    return pa.Array.from_buffers(kind, len(rows), [None, data]).cast(pa.large_binary())
