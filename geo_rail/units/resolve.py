"""Settling an amount's unit, from all that is said about it.

Every amount that is read goes through `resolve`. Its order of precedence is:

1. The file's format, where that fixes the unit, as FF10 does.
2. What the file states for the amount: its unit cell, its header and the title. These must agree.
3. The --units option, which fills in where the file states nothing.
4. Short tons, gallons or miles, a year.
"""

from collections.abc import Iterable
from typing import NamedTuple

from geo_rail.units.parse import Unit


class Statement(NamedTuple):
    place: str
    """As an error would name it: "the title 'In pounds'"."""
    unit: Unit


class Resolved(NamedTuple):
    factor: float
    """From the file's numbers to short tons, gallons or miles."""
    option_used: bool


class UnitError(ValueError):
    """The statements conflict, or describe something other than a year's amount."""


def resolve(
    quantity: str, stated: Iterable[Statement], option: Statement | None = None, aimed: bool = False
) -> Resolved:
    """Return the factor for an amount.

    An `option` that is `aimed` at the input is one more statement, and must agree with the rest.
    """
    statements = list(stated)
    option_used = False
    if option and option.unit.quantity == quantity:
        option_used = aimed or not any(map(_affects_factor, statements))
        if option_used:
            statements.append(option)

    for place, unit in statements:
        if unit.is_part_year:
            raise UnitError(f"{place} says {unit.period!r}, and amounts must be for a year")
        if unit.quantity not in ("", quantity):
            raise UnitError(f"{place} is a unit of {unit.quantity}, not of {quantity}")

    deciding = [statement for statement in statements if _affects_factor(statement)]
    _require_agreement(deciding)
    sizes = [statement.unit.size for statement in deciding if statement.unit.size]
    size = sizes[0] if sizes else 1.0
    scale = deciding[0].unit.scale if deciding else 1.0
    return Resolved(scale * size, option_used)


def _affects_factor(statement: Statement) -> bool:
    return statement.unit.size is not None or statement.unit.scale != 1


def _require_agreement(statements: list[Statement]) -> None:
    """Refuse two scales or two sizes. 'In thousands' has no size, and so agrees with any."""
    for place, unit in statements:
        differing = [other for other in statements if other.unit.scale != unit.scale]
        if unit.size is not None:
            differing += [other for other in statements if other.unit.size not in (None, unit.size)]
        if differing:
            raise UnitError(f"{place} and {differing[0].place} give different units")
