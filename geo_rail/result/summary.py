"""Where a result's tons went, in a few rows."""

from collections.abc import Mapping, Sequence

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.result.model import Allocation, layers_of
from geo_rail.sources import FALLBACKS, LABELS, METHODS, SOURCES, TRAFFIC_BASES

UNALLOCATED = "unallocated"


def county_methods(result: Allocation, only: Sequence[str] = ()) -> pd.DataFrame:
    """Return the tons of each county, source and method, with `unallocated` as a method.

    `only` names the methods to keep; by default all are.
    """
    return _county_methods(layers_of(result), result.pollutants, only)


def _county_methods(
    layers: Mapping[str, pd.DataFrame], codes: list[str], only: Sequence[str]
) -> pd.DataFrame:
    sums = []
    for rows in (
        layers["segment_sources"],
        layers["yards"].assign(source="yard"),
        layers["unallocated"].assign(method=UNALLOCATED),
    ):
        if only:
            rows = rows[rows["method"].isin(only)]
        sums.append(rows.groupby(["fips", "source", "method"])[pollutants.columns_of(codes)].sum())
    tons = pd.concat(sums)
    return tons[tons.to_numpy().any(axis=1)].reset_index()


def by_method(result: Allocation, code: str) -> pd.DataFrame:
    """Return `source`, `method`, `counties` and `tons`, first choices before fallbacks."""
    groups = county_methods(result).groupby(["source", "method"], as_index=False)
    table = groups.agg(counties=("fips", "nunique"), tons=(pollutants.column_of(code), "sum"))
    rank = {name: place for place, name in enumerate([*SOURCES, *METHODS, UNALLOCATED])}
    return table.sort_values(
        ["source", "method"], key=lambda column: column.map(rank), ignore_index=True
    )


def by_basis(layers: Mapping[str, pd.DataFrame], code: str) -> pd.DataFrame:
    """Return the `length_mi`, `tons` and `percent` of inferred tons under each traffic basis."""
    rows = layers["segment_sources"]
    rows = rows.loc[rows["method"] == "inferred", ["segment_id", pollutants.column_of(code)]]
    rows = rows.set_axis(["segment_id", "tons"], axis=1)
    rows = rows.merge(layers["segments"][["segment_id", "length_mi", "traffic_basis"]])
    # A reference network's own segment has no basis, and took its tons from those near it.
    basis = rows["traffic_basis"].replace("", "assumed")
    sums = rows.groupby(basis)[["length_mi", "tons"]].sum()
    sums = sums.reindex(list(TRAFFIC_BASES), fill_value=0.0)
    return sums.assign(percent=(100 * sums["tons"] / sums["tons"].sum()).fillna(0))


def basis_findings(layers: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Say what part of the inferred tons is under each basis."""
    if not (layers["segment_sources"]["method"] == "inferred").any():
        return []
    code = pollutants.in_order(layers["balance"]["pollutant"].unique())[0]
    sums = by_basis(layers, code)
    parts = [
        f"{TRAFFIC_BASES[basis][0].lower()}{TRAFFIC_BASES[basis][1:]}, {percent:.0f}%"
        for basis, percent in sums["percent"].items()
    ]
    unit = pollutants.unit_of(code)
    fact = f"The Class I {unit} on main line, by how its traffic is known: {'; '.join(parts)}."
    return [Finding("traffic_basis", "info", "class1", fact, "", sums.at["assumed", "tons"], unit)]


def shortfall_findings(layers: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Say which counties fell back or stayed unallocated, with tons of the first pollutant."""
    codes = pollutants.in_order(layers["balance"]["pollutant"].unique())
    unit = pollutants.unit_of(codes[0])
    county_names = layers["counties"].set_index("fips")["name"]
    shortfalls = _county_methods(layers, codes, only=[*FALLBACKS, UNALLOCATED])
    findings = []
    for (source, method), rows in shortfalls.groupby(["source", "method"]):
        if method == UNALLOCATED:
            check = UNALLOCATED
            fate = "are unallocated"
        else:
            check = "fallback"
            fate = f"fell back to {METHODS[method].removeprefix('Fallback: ')}"
        tons = rows[pollutants.column_of(codes[0])].sum()
        fact = (
            f"{LABELS[source]}: {display.amount(tons)} {unit} {fate} in "
            f"{counted(len(rows), 'county', 'counties')}: {listed(county_names[rows['fips']])}."
        )
        findings.append(
            Finding(check, "warning", source, fact, amount=tons, unit=unit, count=len(rows))
        )
    return findings
