"""Digests of a result's own columns and shapes, by which any later edit is named.

They are to catch accidents and forgotten edits. They are no signature: anyone can work them out.
"""

import hashlib
import zlib
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geo_rail.parallel import in_threads
from geo_rail.result.layout import LAYERS

LAYER = "digests"
ABOUT = "Digests of the other layers, for geo-rail check"
LABELS = ("name", "operator", "owner")
"""Columns that no number depends on, so that an edit to them need not stop a map or an export."""


class Edit(NamedTuple):
    layer: str
    field: str
    """A column, `geom` for the shapes, or '' for the number of rows."""
    words: str


def _checksums(shapes: pa.ChunkedArray) -> pa.Array:
    sums = []
    for chunk in shapes.chunks:
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset).tolist()
        view = memoryview(data or b"")
        sums += [zlib.crc32(view[start:end]) for start, end in pairwise(ends)]
    return pa.array(sums, pa.int64())


def _digest(column: pa.ChunkedArray) -> str:
    """Hash values in a form that does not depend on the reader: text as UTF-8, else doubles."""
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        text = column.cast(pa.large_string()).fill_null("").combine_chunks()
        whole = pa.LargeListArray.from_arrays([0, len(text)], text)
        data = pc.binary_join(whole, pa.scalar("\x1f", pa.large_string()))[0].as_buffer() or b""
    else:
        numbers = column.cast(pa.float64(), safe=False).to_numpy()
        data = (np.where(np.isnan(numbers), -np.inf, numbers) + 0.0).astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()[:32]


def digests_of(tables: Mapping[str, pa.Table], values: list[str]) -> pd.DataFrame:
    """Give `layer`, `field` and `digest`. The order of a layer's rows does not matter."""
    layers = in_threads(lambda name: _of_layer(name, tables[name], values), LAYERS)
    rows = [(name, *row) for name, found in zip(LAYERS, layers, strict=True) for row in found]
    return pd.DataFrame(rows, columns=["layer", "field", "digest"], dtype="str")


def _of_layer(name: str, table: pa.Table, values: list[str]) -> list[tuple[str, str]]:
    if name == "provenance":
        entries = zip(table["key"].to_pylist(), table["value"].to_pylist(), strict=True)
        return [(key, _digest(pa.chunked_array([[str(text or "")]]))) for key, text in entries]
    spec, count = LAYERS[name], [("", str(len(table)))]
    if not len(table):
        return count
    if "geom" in table.column_names:
        table = table.drop_columns("geom").append_column("geom", _checksums(table["geom"]))
    fields = [*spec.columns, *(values if spec.has_pollutants else ()), "geom"]
    order = pc.sort_indices(table, [(key, "ascending") for key in spec.key])
    return count + [(f, _digest(table[f].take(order))) for f in fields if f in table.column_names]


def edits(stored: pd.DataFrame | None, found: pd.DataFrame) -> list[Edit]:
    """Return each difference from the stored digests."""
    if stored is None or stored.empty or not {"layer", "field", "digest"} <= set(stored):
        is_due = ((found["layer"] == "provenance") & (found["field"] == "has_digests")).any()
        return [Edit(LAYER, "", "is missing or empty")] if is_due else []
    now = found.set_index(["layer", "field"])["digest"].to_dict()
    changed, resized = [], set()
    for layer, field, digest in stored[["layer", "field", "digest"]].fillna("").to_numpy():
        if now.get((layer, field)) == digest or (field and layer in resized):
            continue
        if not field:
            resized.add(layer)
            words = f"was written with {digest} rows, and now has {now.get((layer, field))}"
        elif field == "geom":
            words = "its shapes have been moved or redrawn"
        else:
            fate = "changed" if (layer, field) in now else "removed"
            words = f"{'its' if layer == 'provenance' else 'column'} {field} has been {fate}"
        changed.append(Edit(layer, field, words))
    return changed
