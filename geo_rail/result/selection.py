"""Picking pollutants and sources out of a result."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files.parsing import key
from geo_rail.files.table import rows_among
from geo_rail.findings import Finding
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS, LINE_HAUL, SOURCES, source_of
from geo_rail.spatial.ground import Array


def named(asked: str | Sequence[str] | None) -> list[str]:
    """Return the names that an option was given: none, one, or several in any kind of sequence."""
    return [name for name in as_list(asked) if name]


def pick_pollutants(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Give the codes asked for; by default every pollutant, without fuel."""
    present = result.pollutants
    chosen = [pollutants.choose(text, present, name) for text in named(asked)]
    return list(dict.fromkeys(chosen)) or [c for c in present if c != pollutants.FUEL] or present


def pick_sources(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Give the sources asked for, by name or SCC, or as 'line-haul'; by default all."""
    held = set(result.balance["source"])
    present, chosen = [source for source in SOURCES if source in held], set()
    for text in named(asked):
        found = held & (set(LINE_HAUL) if key(text) == "linehaul" else {source_of(text)})
        if not found:
            raise GeoRailError(
                f"{name} has no source {text!r}. Give --source one of: {', '.join(present)}."
            )
        chosen |= found
    return [source for source in present if source in chosen or not chosen]


def segments_of(result: Allocation, sources: list[str], values: list[str]) -> gpd.GeoDataFrame:
    """Give the segments that carry these sources, with only their tons."""
    rows = result.segment_sources
    wanted = rows["source"].isin(sources)
    if wanted.all():
        return result.segments
    sums = rows[wanted].groupby("segment_id")[values].sum()
    return result.segments.drop(columns=values).join(sums, on="segment_id", how="inner")


def yards_of(result: Allocation, sources: list[str]) -> gpd.GeoDataFrame:
    return result.yards if "yard" in sources else result.yards.iloc[:0]


def has_own_measure(yards: pd.DataFrame) -> pd.Series:
    """Mark the yards that can be ranked. An equal share says nothing of a yard's size."""
    return yards["method"] != "yard_equal"


def unallocated_of(result: Allocation, sources: list[str]) -> pd.DataFrame:
    return result.unallocated[result.unallocated["source"].isin(sources)]


def is_given(result: Allocation, rows: pd.DataFrame, code: str) -> Array:
    """Tell, for rows with `fips` and `source`, whether a pollutant's figure is more than a blank.

    The layers hold 0 where the totals gave nothing, and where a yard reported other pollutants.
    """
    balance = result.balance
    missing = balance[(balance["pollutant"] == code) & ~balance["given"]]
    is_blank = rows_among(rows, missing, "fips source")
    if "method" in rows and (is_reported := rows["method"] == "reported").any():
        emits = rows[pollutants.columns_of(result.pollutants)].any(axis=1)
        is_blank |= (is_reported & emits & (rows[pollutants.column_of(code)] == 0)).to_numpy()
    return ~is_blank


def given_tons(result: Allocation, rows: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    """Give these pollutants' columns of such rows, with NaN for a blank."""
    given = np.column_stack([is_given(result, rows, code) for code in codes])
    return rows[pollutants.columns_of(codes)].where(given)


def gaps(result: Allocation, codes: list[str], sources: Sequence[str] = ()) -> list[Finding]:
    """Warn that sums fall short where the totals did not give a pollutant."""
    balance = result.balance
    rows = balance[~balance["given"] & balance["pollutant"].isin(codes)]
    rows = rows[rows["source"].isin(sources or SOURCES)]
    message = (
        f"The totals gave no {listed(pollutants.in_order(rows['pollutant']), 8)} for some "
        f"{listed(LABELS[source] for source in sorted(set(rows['source'])))} rows, so sums "
        "of these fall short."
    )
    advice = "The balance layer's `given` column shows where."
    return [Finding("missing_pollutant", "warning", "totals", message, advice)] if len(rows) else []
