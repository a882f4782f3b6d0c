"""Where a result's tons went, in a few rows."""

from collections.abc import Sequence

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.result.model import Allocation, county_names
from geo_rail.sources import FALLBACKS, LABELS, METHODS, SOURCES

UNALLOCATED = "unallocated"


def county_methods(result: Allocation, only: Sequence[str] = ()) -> pd.DataFrame:
    """Give the tons of each county, source and method, with `unallocated` as a method.

    `only` names the methods to keep; by default all are.
    """
    values = pollutants.columns_of(result.pollutants)
    key = ["fips", "source", "method"]
    layers = (
        result.segment_sources,
        result.yards.assign(source="yard"),
        result.unallocated.assign(method=UNALLOCATED),
    )
    chosen = [layer[layer["method"].isin(only)] if only else layer for layer in layers]
    sums = pd.concat([layer.groupby(key)[values].sum() for layer in chosen])
    return sums[sums.to_numpy().any(axis=1)].reset_index()


def by_method(result: Allocation, code: str) -> pd.DataFrame:
    """Give `source`, `method`, `counties` and `tons`, first choices before fallbacks."""
    groups = county_methods(result).groupby(["source", "method"], as_index=False)
    table = groups.agg(counties=("fips", "nunique"), tons=(pollutants.column_of(code), "sum"))
    rank = {name: place for place, name in enumerate([*SOURCES, *METHODS, UNALLOCATED])}
    return table.sort_values(["source", "method"], key=lambda c: c.map(rank), ignore_index=True)


def shortfall_findings(result: Allocation) -> list[Finding]:
    """Say which counties fell back or stayed unallocated."""
    code, names, findings = result.pollutants[0], county_names(result), []
    what = pollutants.unit_of(code)
    rows = county_methods(result, [*FALLBACKS, UNALLOCATED])
    for (source, method), group in rows.groupby(["source", "method"]):
        track = METHODS.get(method, "").removeprefix("Fallback: ")
        fate = "are unallocated" if method == UNALLOCATED else f"fell back to {track}"
        message = (
            f"{LABELS[source]}: {display.amount(group[pollutants.column_of(code)].sum())} "
            f"{what} {fate} in {counted(len(group), 'county', 'counties')}: "
            f"{listed(names[fips] for fips in group['fips'])}."
        )
        check = UNALLOCATED if method == UNALLOCATED else "fallback"
        findings.append(Finding(check, "warning", source, message))
    return findings
