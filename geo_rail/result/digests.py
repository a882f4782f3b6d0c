"""Digests of a result's own columns and shapes, by which any later edit is named.

They are to catch accidents and forgotten edits. They are no signature: anyone can work them out.
"""

import hashlib
import zlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geo_rail.cores.threads import in_threads
from geo_rail.result.layout import LAYERS
from geo_rail.result.per_mile import PER_MILE

LAYER = "digests"
ABOUT = "Digests of the other layers, for geo-rail check"
LABELS = ("name", "operator", "owner", "trains_per_day")
"""Columns that no number depends on, so that an edit to them need not stop a map or an export."""


class Edit(NamedTuple):
    layer: str
    field: str
    """A column, `geom` for the shapes, or '' for the number of rows."""
    words: str


def digests_of(tables: Mapping[str, pa.Table], pollutant_columns: list[str]) -> pd.DataFrame:
    """Return `layer`, `field` and `digest`. The order of a layer's rows does not matter.

    A table's `geom` is its shapes as WKB, or else their `checksums`.
    """

    def rows_of(layer: str) -> list[tuple[str, str, str]]:
        by_field = _digests_of_layer(layer, tables[layer], pollutant_columns)
        return [(layer, field, digest) for field, digest in by_field]

    rows = [row for of_layer in in_threads(rows_of, LAYERS) for row in of_layer]
    return pd.DataFrame(rows, columns=["layer", "field", "digest"], dtype="str")


def _digests_of_layer(
    name: str, table: pa.Table, pollutant_columns: list[str]
) -> list[tuple[str, str]]:
    """Return each field with its digest. The field '' has the number of rows."""
    if name == "provenance":
        entries = zip(table["key"].to_pylist(), table["value"].to_pylist(), strict=True)
        return [(key, _digest(pa.chunked_array([[str(text or "")]]))) for key, text in entries]
    found = [("", str(len(table)))]
    if not len(table):
        return found

    spec = LAYERS[name]
    fields = list(spec.columns)
    if spec.has_pollutants:
        fields += pollutant_columns
    if name == "segments":
        fields += [f"{column}{PER_MILE}" for column in pollutant_columns]
    if "geom" in table.column_names:
        fields.append("geom")
    if "geom" in fields and not pa.types.is_integer(table["geom"].type):
        table = table.drop_columns("geom").append_column("geom", _checksums(table["geom"]))
    order = pc.sort_indices(table, [(key, "ascending") for key in spec.key])
    for field in fields:
        if field in table.column_names:
            found.append((field, _digest(table[field].take(order))))
    return found


def _checksums(shapes: pa.ChunkedArray) -> pa.Array:
    sums = []
    for chunk in shapes.chunks:
        sums += checksums(chunk.to_numpy(zero_copy_only=False))
    return pa.array(sums, pa.int64())


def checksums(shapes: Iterable[bytes | None]) -> list[int]:
    """Stand a number in for each shape's WKB, since numbers are far quicker to put in order."""
    return [zlib.crc32(wkb or b"") for wkb in shapes]


def _digest(column: pa.ChunkedArray) -> str:
    """Hash values in a form that does not depend on the reader: text as UTF-8, else doubles.

    Saved results hold these digests, so the form can never change.
    """
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        cells = column.cast(pa.large_string()).fill_null("").combine_chunks()
        as_one_list = pa.LargeListArray.from_arrays([0, len(cells)], cells)
        joined = pc.binary_join(as_one_list, pa.scalar("\x1f", pa.large_string()))[0]
        data = joined.as_buffer() or b""
    else:
        numbers = column.cast(pa.float64(), safe=False).to_numpy()
        # NaN and zero each have several patterns of bits. Adding 0.0 turns -0.0 into 0.0.
        numbers = np.where(np.isnan(numbers), -np.inf, numbers) + 0.0
        data = numbers.astype("<f8").tobytes()
    return hashlib.sha256(data).hexdigest()[:32]


def edits(stored: pd.DataFrame | None, found: pd.DataFrame) -> list[Edit]:
    """Return each difference from the stored digests."""
    digest_now = found.set_index(["layer", "field"])["digest"].to_dict()
    if stored is None or stored.empty or not {"layer", "field", "digest"} <= set(stored):
        # The first results had no digests. Later ones say in their provenance that they do.
        was_written_with_them = ("provenance", "has_digests") in digest_now
        return [Edit(LAYER, "", "is missing or empty")] if was_written_with_them else []

    changes = []
    resized = set()
    for layer, field, digest in stored[["layer", "field", "digest"]].fillna("").to_numpy():
        now = digest_now.get((layer, field))
        if now == digest:
            continue
        if not field:
            resized.add(layer)
            words = f"was written with {digest} rows, and now has {now}"
        elif layer in resized:
            continue  # a row more or less changes every column
        elif field == "geom":
            words = "its shapes have been moved or redrawn"
        else:
            subject = f"its {field}" if layer == "provenance" else f"column {field}"
            words = f"{subject} has been {'removed' if now is None else 'changed'}"
        changes.append(Edit(layer, field, words))
    return changes
