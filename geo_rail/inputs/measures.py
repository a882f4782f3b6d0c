"""Amounts in a table, converted by all that the table and the options say of their unit."""

import numpy as np
import pandas as pd

from geo_rail import display, pollutants, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import parsing
from geo_rail.files.table import REPEAT, Table
from geo_rail.spatial.ground import Array
from geo_rail.units import LENGTH, MASS, VOLUME, YEAR, Statement, Unit

UNIT_ROLE = {"unit": ("units", "uom", "emissionsuom", "unitofmeasure", "emissionsunit",
                      "emissionsunits", "emissionunits", "emisuom", "fuelunit", "fuelunits",
                      "emissionsunitofmeasurecode", "emissionsunitofmeasure", "emissionuom",
                      "emisunits", "uomcode", "massunit", "massunits")}  # fmt: skip
_EXAMPLES = {
    MASS: "tons (short), lb, kg or tonnes (metric)",
    VOLUME: "gal, 1000 gal or litres",
    LENGTH: "miles or km",
}
# About what 100 million gallons give in old engines: several times the busiest county's fuel.
_COUNTY_CEILINGS = {
    pollutants.FUEL: 1e8, "CO2": 1.2e6, "CO2E": 1.2e6,
    "NOX": 30_000, "CO": 3000, "VOC": 2000, "HC": 2000,
    "SO2": 2000, "PM10-PRI": 750, "PM25-PRI": 750, "BC": 750, "NH3": 200, "CH4": 200, "N2O": 200,
}  # fmt: skip
_OTHER_CEILING, _YARD_PART = 2000, 0.2


def factors(table: Table, column: str, quantity: str, among: Array | bool = True) -> Array:
    """Give each row's factor from a column's unit to short tons, gallons or miles, a year.

    What cannot be settled is recorded as a problem, for the rows `among`.
    """
    found = np.ones(len(table))
    name = table.roles.get(column, column)
    if name not in table.cells or not np.any(among):
        return found
    cells, written = table.cells[name].to_numpy(), table.text("unit" if quantity != LENGTH else "")
    fix = (
        f"Give annual amounts, and name one unit, in the header or with --units "
        f"{table.options.input}=UNIT: {_EXAMPLES[quantity]}."
    )
    for unit in written.unique():
        rows = np.flatnonzero((written == unit) & among).tolist()
        if (first := next((at for at in rows if parsing.text(cells[at])), None)) is None:
            continue
        try:
            found[rows] = _factor(table, name, quantity, unit)
        except units.UnitError as error:
            where = table.where(first, name) if unit else f"column {name}"
            table.problems.add(where, str(error), fix)
    return found


def read(table: Table, column: str, quantity: str) -> Array:
    return table.numbers(column) * factors(table, column, quantity)


def _factor(table: Table, column: str, quantity: str, cell: str) -> float:
    if table.format.startswith("FF10"):
        stated = [Statement("FF10, which is in short tons,", Unit(MASS, 1.0))]
        return _resolve(table, quantity, stated)
    option, aimed = _option(table, quantity)
    in_cell = units.parse(cell)
    if in_cell is None:
        raise units.UnitError(f"the unit {cell!r} is not known")
    if in_cell.quantity not in ("", quantity) and _serves_another_column(table, column):
        in_cell = Unit()
    header = column.split(REPEAT)[0]
    in_header = Unit() if pollutants.is_pollutant(header) else units.of_header(header)
    if in_header is None:
        bracket = units.split_header(header)[1]
        if not option or ("/" in bracket and units.parse(bracket.partition("/")[0])):
            raise units.UnitError(f"the unit {bracket or header!r} is not known")
        in_header = Unit()
    stated = [Statement(f"the unit {cell!r}", in_cell)]
    # `tons` and `fuel_gal` are the names that we ask for, whatever a unit column then says.
    is_role_name = parsing.key(header) in ("tons", "fuelgal", "routefuelgal")
    says_tons = in_header.size == 1 and in_header.scale == 1 and quantity == MASS
    overruled = option and says_tons and (aimed or is_role_name) and not in_cell.size
    if overruled or (is_role_name and in_cell.size):
        in_header = Unit(period=in_header.period)
    stated.append(Statement(f"the header {header!r}", in_header))
    is_annual = YEAR in (in_cell.period, in_header.period, aimed and option and option.unit.period)
    stated += _in_notes(table, quantity, stated, is_annual, bool(option and aimed))
    if quantity != LENGTH:
        _note_years_summed(table, header)
    factor = _resolve(table, quantity, stated)
    if option and overruled and factor != 1:
        fact = f"Column {header} is named tons, and was read as {table.options.get('units')}."
        table.note("units", "warning", fact, f"It was converted as {option.place} asks.")
    return factor


def _resolve(table: Table, quantity: str, stated: list[Statement]) -> float:
    option, aimed = _option(table, quantity)
    factor, is_used = units.resolve(quantity, stated, option, aimed)
    if option and (is_used or factor == option.unit.factor):
        table.options.use("units")
    return factor


def _option(table: Table, quantity: str) -> tuple[Statement | None, bool]:
    if not (written := table.options.get("units")):
        return None, False
    if (unit := units.parse(written)) is None or not unit.quantity:
        raise GeoRailError(
            f"--units {written!r} is not clear. Give {_EXAMPLES[MASS]}; or {_EXAMPLES[VOLUME]}."
        )
    option = Statement(f"--units {written}", unit) if unit.quantity == quantity else None
    return option, "units" in table.options.own


def _serves_another_column(table: Table, column: str) -> bool:
    """Tell whether the unit column may be about the table's fuel while this is tons, or so on."""
    return column != table.roles.get("tons") and any(
        name != column
        and (name in map(table.roles.get, ("tons", "fuel_gal", "activity", "route_fuel_gal"))
             or pollutants.of_header(name))
        for name in table.cells
    )  # fmt: skip


def _in_notes(
    table: Table, quantity: str, stated: list[Statement], is_annual: bool, is_settled: bool
) -> list[Statement]:
    """Give what titles and footnotes say of an amount. What they leave in doubt is a warning."""
    said = [
        Statement(f"the {'title' if note in table.titles else 'note'} {note[:80]!r}", unit)
        for note in [*table.titles, *table.footnotes]
        for unit in units.in_prose(note)
        if unit.quantity == quantity or (not unit.quantity and quantity != LENGTH)
    ]
    headers = [unit for name in table.cells if (unit := units.of_header(name))]
    own = {(s.unit.size, s.unit.scale) for s in stated if s.unit.size}
    sizes = {(s.unit.size, s.unit.scale) for s in said if s.unit.size}
    # A title may cover several columns: "NOx in tons and HAPs in pounds", "annual and daily".
    is_about_others = bool(own) and (
        own <= sizes or any((unit.size, unit.scale) in sizes - own for unit in headers)
    )
    covers_year = any(s.unit.period == YEAR for s in said)
    has_daily_column = any(map(_is_daily_amount, table.cells))
    is_clear = is_settled or any(s.unit.is_part_year for s in said)
    for title in table.titles if not is_clear and quantity != LENGTH else ():
        if words := units.unclear_in(title):
            fact = (
                f"In {table.name}, the title {title[:80]!r} says {words!r}, which was not applied."
            )
            advice = (
                f"The amounts must be for a year; --units {table.options.input}=UNIT names their "
                "unit."
            )
            table.note("units", "warning", fact, advice)
    kept = []
    for place, unit in said:
        doubt = unit
        if is_about_others or is_settled:
            unit = Unit(period=unit.period)
        if unit.period != YEAR and (covers_year or has_daily_column or (is_annual and is_settled)):
            unit = unit._replace(period="")
        # A footnote that only mentions a period, or another unit, does not overrule the header.
        if place.startswith("the note") and (not unit.quantity or (own and not unit.period)):
            unit = Unit(scale=1.0 if own else unit.scale)
        is_other_size = (doubt.size or doubt.scale != 1) and (doubt.size, doubt.scale) not in own
        is_other_period = doubt.is_part_year and not (has_daily_column or is_annual)
        if unit != doubt and ((is_other_size and not is_about_others) or is_other_period):
            message = f"In {table.name}, {place} names a unit or period that was not applied."
            table.note("units", "warning", message, "Check that the amounts are as you mean.")
        elif unit.size and (unit.size, unit.scale) != (1, 1):
            table.note("units", "info", f"Amounts were converted as {place} says.")
        kept.append(Statement(place, unit))
    return kept


def _note_years_summed(table: Table, header: str) -> None:
    # A year column explains a run of years, and one in a footnote mostly dates a source.
    undated = [] if "year" in table.roles else [header, *table.titles]
    summed = filter(units.sums_years, [header, *table.titles, *table.footnotes])
    for text in (*summed, *filter(units.spans_years, undated)):
        message = (
            f"In {table.name}, {text[:80]!r} reads like a sum over several years. Its amounts "
            "were taken as one year's."
        )
        table.note("units", "warning", message, "Check that they are.")


def _is_daily_amount(header: str) -> bool:
    unit = units.of_header(header) or Unit()
    is_amount = unit.quantity or pollutants.of_header(header) or "emis" in header.lower()
    return bool(is_amount) and unit.is_part_year


def note_implausible(table: Table, rows: pd.DataFrame, place: str) -> None:
    """Warn of amounts that no county or yard has. `rows` has `place`, `pollutant` and `amount`."""
    noun = "yard" if place == "yard_id" else "county"
    key = [name for name in (place, "year", "pollutant") if name in rows]
    sums = rows.groupby(key, as_index=False)["amount"].sum()
    ceiling = sums["pollutant"].map(_COUNTY_CEILINGS).astype(float).fillna(_OTHER_CEILING)
    sums["times"] = sums["amount"] / ceiling / (_YARD_PART if noun == "yard" else 1)
    if len(over := sums[sums["times"] > 1].sort_values(["times", place], ascending=False)):
        worst = over.iloc[0]
        message = (
            f"{noun.title()} {worst[place]} has {display.amount(worst['amount'])} "
            f"{pollutants.unit_of(worst['pollutant'])} a year in "
            f"{table.name}, and no {noun} comes near that ({counted(len(over), 'such amount')}, of "
            f"{listed(pollutants.in_order(over['pollutant']), 6)})."
        )
        advice = (
            "If the file is in another unit, say so in the header or with --units "
            f"{table.options.input}=UNIT."
        )
        unit = pollutants.unit_of(worst["pollutant"])
        figures = {"amount": worst["amount"], "unit": unit, "count": len(over)}
        table.note("implausible_amount", "warning", message, advice, **figures)
