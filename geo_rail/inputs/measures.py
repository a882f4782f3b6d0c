"""Amounts in a table, converted by all that the table and the options say of their unit.

Here the statements are gathered: a row's unit cell, the column's header, and the notes that
`unit_notes.py` reads. `units.resolve` then settles them.
"""

import numpy as np

from geo_rail import names, pollutants, units
from geo_rail.errors import GeoRailError
from geo_rail.files import parsing
from geo_rail.files.roles import REPEAT, called
from geo_rail.files.table import Table
from geo_rail.inputs import unit_notes
from geo_rail.spatial.groups import Array
from geo_rail.units import LENGTH, MASS, VOLUME, YEAR, Statement, Unit

UNIT_ROLE = {
    "unit": called(
        "units uom emissionsuom unitofmeasure emissionsunit emissionsunits emissionunits emisuom "
        "fuelunit fuelunits emissionsunitofmeasurecode emissionsunitofmeasure emissionuom "
        "emisunits uomcode massunit massunits"
    )
}
_EXAMPLES = {
    MASS: "tons (short), lb, kg or tonnes (metric)",
    VOLUME: "gal, 1000 gal or litres",
    LENGTH: "miles or km",
}
_OUR_COLUMN_NAMES = ("tons", "fuelgal", "routefuelgal")
"""We ask for these names, so they do not state a unit against a unit column or --units."""


def read(table: Table, column: str, quantity: str) -> Array:
    """Return a role or column in short tons, gallons or miles."""
    return table.numbers(column) * factors(table, column, quantity)


def factors(table: Table, column: str, quantity: str, among: Array | bool = True) -> Array:
    """Return each row's factor from a column's unit to short tons, gallons or miles, a year.

    What cannot be settled is recorded as a problem, for the rows `among`.
    """
    found = np.ones(len(table))
    name = table.roles.get(column, column)
    if name not in table.cells or not np.any(among):
        return found
    cells = table.cells[name].to_numpy()
    unit_cells = table.text("" if quantity == LENGTH else "unit")  # that column is never of miles
    for unit_cell in unit_cells.unique():
        rows = np.flatnonzero((unit_cells == unit_cell) & among).tolist()
        first_filled = next((row for row in rows if parsing.text(cells[row])), None)
        if first_filled is None:
            continue
        try:
            found[rows] = _factor(table, name, quantity, unit_cell)
        except units.UnitError as error:
            where = table.where(first_filled, name) if unit_cell else f"column {name}"
            fix = (
                "Give annual amounts, and name one unit, in the header or with --units "
                f"{table.options.input}=UNIT: {_EXAMPLES[quantity]}."
            )
            table.problems.add(where, str(error), fix)
    return found


def _factor(table: Table, column: str, quantity: str, unit_cell: str) -> float:
    """Return the factor for the amounts of a column that have one text in their unit cell."""
    option = _units_option(table, quantity)
    if table.format.startswith("FF10"):
        by_format = Statement("FF10, which is in short tons,", Unit(MASS, 1.0))
        return _resolve(table, quantity, [by_format], option)

    header = column.split(REPEAT)[0]
    in_cell = _unit_in_cell(table, column, quantity, unit_cell)
    in_header = _unit_in_header(header, has_option=option is not None)
    aimed_option = option if "units" in table.options.own else None

    # Plain "tons" may be short or metric, so the user's --units may say which.
    is_our_name = names.key(header) in _OUR_COLUMN_NAMES
    says_plain_tons = quantity == MASS and in_header.size == 1 and in_header.scale == 1
    option_applies = aimed_option is not None or (option is not None and is_our_name)
    is_overruled = says_plain_tons and option_applies and not in_cell.size
    if is_overruled or (is_our_name and in_cell.size):
        in_header = Unit(period=in_header.period)

    stated = [
        Statement(f"the unit {unit_cell!r}", in_cell),
        Statement(f"the header {header!r}", in_header),
    ]
    periods = [in_cell.period, in_header.period, aimed_option.unit.period if aimed_option else ""]
    stated += unit_notes.statements(
        table, quantity, stated, is_annual=YEAR in periods, is_settled=aimed_option is not None
    )
    if quantity != LENGTH:
        unit_notes.note_years_summed(table, header)

    factor = _resolve(table, quantity, stated, option)
    if option and is_overruled and factor != 1:
        fact = f"Column {header} is named tons, and was read as {table.options.get('units')}."
        table.note("units", "warning", fact, f"It was converted as {option.place} asks.")
    return factor


def _units_option(table: Table, quantity: str) -> Statement | None:
    """Return what --units says, if it is about this quantity."""
    written = table.options.get("units")
    if not written:
        return None
    unit = units.parse(written)
    if unit is None or not unit.quantity:
        raise GeoRailError(
            f"--units {written!r} is not clear. Give {_EXAMPLES[MASS]}; or {_EXAMPLES[VOLUME]}."
        )
    return Statement(f"--units {written}", unit) if unit.quantity == quantity else None


def _unit_in_cell(table: Table, column: str, quantity: str, unit_cell: str) -> Unit:
    unit = units.parse(unit_cell)
    if unit is None:
        raise units.UnitError(f"the unit {unit_cell!r} is not known")
    if unit.quantity not in ("", quantity) and _has_other_amounts(table, column):
        return Unit()  # the cell is about the table's fuel while this is tons, or the reverse
    return unit


def _has_other_amounts(table: Table, column: str) -> bool:
    """Tell whether the unit column may be about some other column than this."""
    if column == table.roles.get("tons"):
        return False
    amounts = [table.roles.get(role) for role in ("tons", "fuel_gal", "activity", "route_fuel_gal")]
    others = [name for name in table.cells if name != column]
    return any(name in amounts or pollutants.of_header(name) for name in others)


def _unit_in_header(header: str, has_option: bool) -> Unit:
    if pollutants.is_pollutant(header):
        return Unit()
    unit = units.of_header(header)
    if unit is not None:
        return unit
    # --units can say what an unclear unit is. It cannot make a rate, such as tons/mile, an amount.
    written = units.split_header(header).unit
    is_rate = "/" in written and units.parse(written.partition("/")[0])
    if not has_option or is_rate:
        raise units.UnitError(f"the unit {written or header!r} is not known")
    return Unit()


def _resolve(
    table: Table, quantity: str, stated: list[Statement], option: Statement | None
) -> float:
    is_aimed = "units" in table.options.own
    factor, option_used = units.resolve(quantity, stated, option, is_aimed)
    # An option that agrees with the file is no mistake either.
    if option and (option_used or factor == option.unit.factor):
        table.options.use("units")
    return factor
