"""What built totals rest on: the columns that carry it, from `inventory` to a result.

The assumptions travel in the table of totals itself. They are then the same whether it reaches
`allocate` as a file, as a frame or within a study, and follow any rows that a user picks from it.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import listed
from geo_rail.files.table import Table
from geo_rail.findings import Finding
from geo_rail.inputs.gazetteer import find_state
from geo_rail.sources import LABELS, SOURCES

COLUMNS = ["built_from", "base_year", "growth", "g_per_gal", "factors", "controls"]
SEPARATOR = "; "
"""Between the entries of one cell, where a row adds up activity of several kinds."""
TEXAS = "48"
# The `built_from` of totals that were given with all classes together, and only divided by us.
SPLIT_BY_FIT = "mixed totals split by fit"
SPLIT_BY_SHARES = "mixed totals split by shares"

# Words in a factor's origin which say that it only stands in for a better one.
CLASS1_FACTORS = "Class I's factors"
FEDERAL_LIMITS = "federal limits"
STAND_IN_CHECKS = ("texas_defaults", "class1_factors", "federal_limits")

BySource: TypeAlias = dict[str, dict[str, Any]]
"""For each source that geo_rail built totals for: the distinct `built_from`, `base_year`, `growth`
and `controls`; its `factors` by pollutant, each with its `lowest` and `highest` g/gal and its
`origins`; and whether it is `partly_given`."""

# What each column holds, and how to give one's own in place of Texas's.
_TEXAS_DEFAULTS = {
    "factors": ("emission factors", "--factors epa, --factors FILE or --fleet gives others."),
    "growth": ("a growth table", "--growth or --growth-rate gives your own."),
    "built_from": (
        "rates of fuel use",
        "Give fuel, or your own rates under [inventory] in the config.",
    ),
}


def claim_columns(table: Table) -> None:
    """Give the columns their roles, if all are there. One alone may mean something else."""
    if set(COLUMNS) <= set(table.cells.columns):
        table.roles.update({column: column for column in COLUMNS})


def read(table: Table) -> pd.DataFrame:
    """Return each row's assumptions, which are blank for totals that were given."""
    columns = {column: table.code(column) for column in COLUMNS if column != "g_per_gal"}
    is_built = "g_per_gal" in table.roles
    return pd.DataFrame(columns).assign(
        g_per_gal=table.numbers("g_per_gal") if is_built else np.nan
    )


def by_source(rows: pd.DataFrame) -> BySource:
    """Sum up rows of `source`, `pollutant` and the assumptions."""
    is_built = rows["built_from"] != ""
    given_sources = set(rows["source"][~is_built].unique())
    built = rows[is_built & (rows["pollutant"] != pollutants.FUEL)]
    summary = {}
    for source in SOURCES:
        of_source = built[built["source"] == source]
        if of_source.empty:
            continue
        entry: dict[str, Any] = {
            column: _distinct_entries(of_source[column])
            for column in ("built_from", "base_year", "growth", "controls")
        }
        entry["factors"] = _factors_by_pollutant(of_source)
        entry["partly_given"] = source in given_sources
        summary[source] = entry
    return summary


def _distinct_entries(column: pd.Series) -> list[str]:
    entries = {entry for cell in column.unique() for entry in cell.split(SEPARATOR)}
    return sorted(entries - {""})


def _factors_by_pollutant(rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    factors = {}
    for code, of_pollutant in rows.groupby("pollutant"):
        g_per_gal = of_pollutant["g_per_gal"].dropna()  # reported tons have no factor
        factors[code] = {
            "lowest": float(g_per_gal.min()) if len(g_per_gal) else None,
            "highest": float(g_per_gal.max()) if len(g_per_gal) else None,
            "origins": _distinct_entries(of_pollutant["factors"]),
        }
    return factors


def origins_in_words(rows: pd.DataFrame) -> str:
    """Sum up rows of `source`, `pollutant` and `factors`: the commonest origin, and exceptions."""
    has_origin = (rows["factors"] != "") & (rows["pollutant"] != pollutants.FUEL)
    rows = rows.loc[has_origin, ["source", "pollutant", "factors"]].drop_duplicates()
    sentences = []
    for source in SOURCES:
        codes_by_origin = dict(list(rows[rows["source"] == source].groupby("factors")["pollutant"]))
        origins = sorted(codes_by_origin, key=lambda origin: -len(codes_by_origin[origin]))
        if len(origins) > 1:
            origins = [
                f"{listed(pollutants.in_order(codes_by_origin[origin]), 5)} from {origin}"
                for origin in origins
            ]
        if origins:
            sentences.append(f"{LABELS[source]}: {'; '.join(origins)}.")
    return " ".join(sentences)


def stand_in_findings(rows: pd.DataFrame) -> list[Finding]:
    """Warn where rows of totals rest on figures that were made for something else."""
    built = rows[rows["built_from"] != ""]
    findings = _texas_defaults_elsewhere(built)
    borrowing = set(built["source"][built["factors"].str.contains(CLASS1_FACTORS, regex=False)])
    if borrowing:
        whose = " and ".join(LABELS[source] for source in SOURCES if source in borrowing)
        fact = (
            f"{whose} emissions use Class I freight factors where they have none of their own. "
            "Passenger engines may emit more or less."
        )
        advice = "Add --factors FILE with rows for that source."
        findings.append(Finding("class1_factors", "warning", "factors", fact, advice))
    if built["factors"].str.contains(FEDERAL_LIMITS, regex=False).any():
        fact = (
            "Yard factors are the federal limits for each tier of switcher (40 CFR 1033.101). They "
            "are limits, not measured rates, and engines that meet them emit less."
        )
        advice = "A --factors file with a tier column gives your own rates."
        findings.append(Finding("federal_limits", "warning", "factors", fact, advice))
    return findings


def _texas_defaults_elsewhere(built: pd.DataFrame) -> list[Finding]:
    elsewhere = built[~built["fips"].str.startswith(TEXAS)]
    findings = []
    for column, (what, advice) in _TEXAS_DEFAULTS.items():
        counties = elsewhere["fips"][elsewhere[column].str.contains("Texas inventory")]
        if counties.empty:
            continue
        states = [find_state(code) for code in sorted(set(counties.str[:2]))]
        names = listed((state.name for state in states if state), 6)
        fact = (
            f"Totals outside Texas ({names}) rest on {what} from a Texas inventory, which may not "
            "describe the railroads there."
        )
        count = counties.nunique()
        findings.append(Finding("texas_defaults", "warning", column, fact, advice, count=count))
    return findings
