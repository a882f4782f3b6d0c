"""What a table's titles and footnotes say of the unit of one of its columns.

A note may be about other columns, or only mention a unit in passing. So a part of what it says may
be set aside, and where that leaves doubt there is a warning.
"""

from typing import NamedTuple

from geo_rail import pollutants, units
from geo_rail.files.table import Table
from geo_rail.units import LENGTH, YEAR, Statement, Unit


class _Size(NamedTuple):
    size: float | None
    scale: float


def _size_of(unit: Unit) -> _Size:
    return _Size(unit.size, unit.scale)


def statements(
    table: Table, quantity: str, stated: list[Statement], is_annual: bool, is_settled: bool
) -> list[Statement]:
    """Return what the notes add to what is `stated` in a column's own cell and header.

    `is_annual` says that those or --units name a year, and `is_settled` that --units is aimed at
    this input.
    """
    in_notes = _in_notes(table, quantity)
    own_sizes = {_size_of(unit) for _, unit in stated if unit.size}
    are_about_others = _are_about_other_columns(table, own_sizes, in_notes)
    has_daily_column = any(map(_is_daily_amount, table.cells))
    # A title may cover several columns: "annual and daily emissions".
    notes_name_year = any(unit.period == YEAR for _, unit in in_notes)
    ignores_part_year = notes_name_year or has_daily_column or (is_annual and is_settled)

    names_part_year = any(unit.is_part_year for _, unit in in_notes)
    if not is_settled and not names_part_year and quantity != LENGTH:
        _note_unclear_titles(table)

    kept = []
    for place, said in in_notes:
        applied = said
        if are_about_others or is_settled:
            applied = Unit(period=applied.period)
        if ignores_part_year and applied.is_part_year:
            applied = applied._replace(period="")
        # A footnote that only mentions a period, or another unit, does not overrule the header.
        is_footnote = place.startswith("the note")
        if is_footnote and (not applied.quantity or (own_sizes and not applied.period)):
            applied = Unit(scale=1.0 if own_sizes else applied.scale)
        kept.append(Statement(place, applied))

        is_other_size = (said.size or said.scale != 1) and _size_of(said) not in own_sizes
        leaves_size_in_doubt = is_other_size and not are_about_others
        leaves_period_in_doubt = said.is_part_year and not has_daily_column and not is_annual
        if applied != said and (leaves_size_in_doubt or leaves_period_in_doubt):
            fact = f"In {table.name}, {place} names a unit or period that was not applied."
            table.note("units", "warning", fact, "Check that the amounts are as you mean.")
        elif applied.size and _size_of(applied) != (1, 1):
            table.note("units", "info", f"Amounts were converted as {place} says.")
    return kept


def _in_notes(table: Table, quantity: str) -> list[Statement]:
    """Return the notes' units of this quantity. A bare scale or period is never about miles."""
    found = []
    for note in [*table.titles, *table.footnotes]:
        place = f"the {'title' if note in table.titles else 'note'} {note[:80]!r}"
        for unit in units.in_prose(note):
            if unit.quantity == quantity or (not unit.quantity and quantity != LENGTH):
                found.append(Statement(place, unit))
    return found


def _are_about_other_columns(
    table: Table, own_sizes: set[_Size], in_notes: list[Statement]
) -> bool:
    """Tell whether notes cover several columns, as "NOx in tons and HAPs in pounds" does."""
    if not own_sizes:
        return False
    noted_sizes = {_size_of(unit) for _, unit in in_notes if unit.size}
    header_sizes = {_size_of(unit) for unit in map(units.of_header, table.cells) if unit}
    return own_sizes <= noted_sizes or bool(header_sizes & (noted_sizes - own_sizes))


def _is_daily_amount(header: str) -> bool:
    unit = units.of_header(header) or Unit()
    is_amount = unit.quantity or pollutants.of_header(header) or "emis" in header.lower()
    return bool(is_amount) and unit.is_part_year


def _note_unclear_titles(table: Table) -> None:
    for title in table.titles:
        words = units.unclear_in(title)
        if not words:
            continue
        fact = f"In {table.name}, the title {title[:80]!r} says {words!r}, which was not applied."
        advice = (
            f"The amounts must be for a year; --units {table.options.input}=UNIT names their unit."
        )
        table.note("units", "warning", fact, advice)


def note_years_summed(table: Table, header: str) -> None:
    """Warn of a header or a note that reads like a sum over several years."""
    suspects = [
        text for text in [header, *table.titles, *table.footnotes] if units.sums_years(text)
    ]
    # A year column explains a run of years, and one in a footnote mostly dates a source.
    if "year" not in table.roles:
        suspects += [text for text in [header, *table.titles] if units.spans_years(text)]
    for text in suspects:
        fact = (
            f"In {table.name}, {text[:80]!r} reads like a sum over several years. Its amounts "
            "were taken as one year's."
        )
        table.note("units", "warning", fact, "Check that they are.")
