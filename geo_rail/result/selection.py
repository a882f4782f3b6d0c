"""Picking pollutants and sources out of a result."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_rail import names, pollutants
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files.columns import rows_among
from geo_rail.findings import Finding
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS, LINE_HAUL, SOURCES, source_of
from geo_rail.spatial.groups import Array


def named(asked: str | Sequence[str] | None) -> list[str]:
    """Return the names that an option was given: none, one, or several in any kind of sequence."""
    return [name for name in as_list(asked) if name]


def pick_pollutants(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Return the codes asked for; by default every pollutant, or fuel if there is no other."""
    present = result.pollutants
    chosen = [pollutants.choose(text, present, name) for text in named(asked)]
    if chosen:
        return list(dict.fromkeys(chosen))
    return [code for code in present if code != pollutants.FUEL] or present


def sources_called(text: str) -> set[str]:
    """Return the sources that a name, an SCC or 'line-haul' stands for."""
    if names.key(text) == "linehaul":
        return set(LINE_HAUL)
    return {source_of(text)} & set(SOURCES)


def pick_sources(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Return the sources asked for, in their usual order; by default all of the result's."""
    held = set(result.balance["source"])
    present = [source for source in SOURCES if source in held]
    chosen: set[str] = set()
    for text in named(asked):
        found = sources_called(text) & held
        if not found:
            raise GeoRailError(
                f"{name} has no source {text!r}. Give --source one of: {', '.join(present)}."
            )
        chosen |= found
    if not chosen:
        return present
    return [source for source in present if source in chosen]


def segments_of(result: Allocation, sources: list[str], columns: list[str]) -> gpd.GeoDataFrame:
    """Return the segments that carry these sources, with only their tons in these columns."""
    rows = result.segment_sources
    is_wanted = rows["source"].isin(sources)
    if is_wanted.all():
        return result.segments
    sums = rows[is_wanted].groupby("segment_id")[columns].sum()
    return result.segments.drop(columns=columns).join(sums, on="segment_id", how="inner")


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
    is_blank = rows_among(rows, missing, ["fips", "source"])
    if "method" in rows and (rows["method"] == "reported").any():
        emits_something = rows[pollutants.columns_of(result.pollutants)].any(axis=1)
        lacks_this = rows[pollutants.column_of(code)] == 0
        is_blank |= ((rows["method"] == "reported") & emits_something & lacks_this).to_numpy()
    return ~is_blank


def given_tons(result: Allocation, rows: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    """Return these pollutants' columns of such rows, with NaN for a blank."""
    given = np.column_stack([is_given(result, rows, code) for code in codes])
    return rows[pollutants.columns_of(codes)].where(given)


def gaps(result: Allocation, codes: list[str], sources: Sequence[str] = ()) -> list[Finding]:
    """Warn that sums fall short where the totals did not give a pollutant."""
    balance = result.balance
    if pollutants.CO2E in codes:  # it falls short wherever a gas that it was made of does
        codes = codes + result.provenance.get("shown.gases", "").split()
    rows = balance[~balance["given"] & balance["pollutant"].isin(codes)]
    rows = rows[rows["source"].isin(sources or SOURCES)]
    if rows.empty:
        return []
    labels = [LABELS[source] for source in sorted(set(rows["source"]))]
    fact = (
        f"The totals gave no {listed(pollutants.in_order(rows['pollutant']), 8)} for some "
        f"{listed(labels)} rows, so sums of these fall short."
    )
    advice = "The balance layer's `given` column shows where."
    return [Finding("missing_pollutant", "warning", "totals", fact, advice)]
