"""Warning of amounts that no county or yard has, which mostly means pounds read as tons."""

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import counted, listed
from geo_rail.files.table import Table

# About what 100 million gallons give in old engines: several times the busiest county's fuel.
_COUNTY_CEILINGS = {
    pollutants.FUEL: 1e8,
    "CO2": 1.2e6,
    "CO2E": 1.2e6,
    "NOX": 30_000,
    "CO": 3000,
    "VOC": 2000,
    "HC": 2000,
    "SO2": 2000,
    "PM10-PRI": 750,
    "PM25-PRI": 750,
    "BC": 750,
    "NH3": 200,
    "CH4": 200,
    "N2O": 200,
}
_OTHER_CEILING = 2000
_YARD_PART = 0.2
"""A yard's ceiling, as a part of a county's."""


def note_implausible(table: Table, rows: pd.DataFrame, place: str) -> None:
    """Warn of the worst such amount. `rows` has `pollutant`, `amount` and the column `place`."""
    noun = "yard" if place == "yard_id" else "county"
    key = [column for column in (place, "year", "pollutant") if column in rows]
    sums = rows.groupby(key, as_index=False)["amount"].sum()
    ceiling = sums["pollutant"].map(_COUNTY_CEILINGS).astype(float).fillna(_OTHER_CEILING)
    if noun == "yard":
        ceiling *= _YARD_PART
    sums["times_ceiling"] = sums["amount"] / ceiling
    over = sums[sums["times_ceiling"] > 1].sort_values(["times_ceiling", place], ascending=False)
    if over.empty:
        return

    worst = over.iloc[0]
    unit = pollutants.unit_of(worst["pollutant"])
    fact = (
        f"{noun.title()} {worst[place]} has {display.amount(worst['amount'])} {unit} a year in "
        f"{table.name}, and no {noun} comes near that ({counted(len(over), 'such amount')}, of "
        f"{listed(pollutants.in_order(over['pollutant']), 6)})."
    )
    advice = (
        "If the file is in another unit, say so in the header or with --units "
        f"{table.options.input}=UNIT."
    )
    figures = {"amount": worst["amount"], "unit": unit, "count": len(over)}
    table.note("implausible_amount", "warning", fact, advice, **figures)
