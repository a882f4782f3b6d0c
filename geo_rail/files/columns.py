"""Quick operations on long columns, most of which hold few distinct values."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geo_rail.spatial.groups import Array


def map_distinct(column: pd.Series, convert: Callable[[Any], Any], dtype: Any = "str") -> pd.Series:
    """Convert a column by converting each distinct value once. A blank is passed as None."""
    place, distinct = pd.factorize(column)
    return converted_cells(place, [*distinct.tolist(), None], convert, dtype)


def converted_cells(
    place: Array, distinct: list[Any], convert: Callable[[Any], Any], dtype: Any
) -> pd.Series:
    """Convert distinct values, and lay them out by each row's `place`. -1 picks the last."""
    converted = pd.array([convert(cell) for cell in distinct], dtype=dtype)
    return pd.Series(converted.take(place), dtype=dtype)


def is_among(text: pd.Series, others: pd.Series) -> Array:
    """As `Series.isin` for text, which pandas does one value at a time when there are many."""
    is_in = pc.is_in(pa.array(text, pa.large_string()), pa.array(others, pa.large_string()))
    return is_in.to_numpy(zero_copy_only=False)


def rows_among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Array:
    """Mark the rows that agree with one of the others in the named columns."""
    return pd.MultiIndex.from_frame(rows[columns]).isin(pd.MultiIndex.from_frame(others[columns]))
