"""Total rows and columns. Each is checked against its parts, and must not be counted again."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_rail.errors import counted
from geo_rail.files import parsing
from geo_rail.files.columns import map_distinct
from geo_rail.files.roles import stem
from geo_rail.files.table import Table
from geo_rail.spatial.groups import Array

_TOTAL = re.compile(
    r"((grand|state(wide)?|sub) ?-?)?totals?\b.*|.* totals?:?|sum|statewide|all counties", re.I
)


def is_total(text: pd.Series) -> Array:
    return map_distinct(text, lambda cell: bool(_TOTAL.fullmatch(cell or "")), bool).to_numpy()


def check_total_column(table: Table, parts: list[str]) -> list[str]:
    """Check any Total column against the columns that it sums. Return the names of such columns."""
    total_columns = [column for column in table.cells if stem(column) in ("total", "sum")]
    for column in total_columns:
        total = table.numbers_quietly(column)
        of_parts = [table.numbers_quietly(part) for part in parts]
        values = np.column_stack([numbers.values for numbers in of_parts])
        steps = np.column_stack([numbers.steps for numbers in [total, *of_parts]])
        for row in np.flatnonzero(~np.isnan(total.values)).tolist():
            _check(table, table.where(row, column), total.values[row], values[row], steps[row])
    return total_columns


def settle_total_rows(
    table: Table,
    labels: tuple[str, ...],
    keys: Mapping[str, pd.Series],
    columns: list[str],
    scale: Array | float = 1.0,
) -> None:
    """Check each Total row against the rows it sums, and remove it.

    A Total row has the word in one of the `labels` roles. It sums the other rows that agree with
    it in each of the `keys` that it fills in. `scale` brings the rows to one unit.
    """
    says_total = _saying_total(table, labels, columns)
    is_total_row = np.zeros(len(table), dtype=bool)
    for in_label in says_total.values():
        is_total_row |= in_label
    if not is_total_row.any():
        return

    key_texts = {role: key.to_numpy(dtype=object) for role, key in keys.items()}
    for column in columns:
        numbers = table.numbers_quietly(column)
        values = numbers.values * scale
        steps = numbers.steps * scale
        for row in np.flatnonzero(is_total_row & ~np.isnan(values)).tolist():
            is_part = _summed_by(row, is_total_row, key_texts, says_total)
            all_steps = np.append(steps[is_part], steps[row])
            _check(table, table.where(row, column), values[row], values[is_part], all_steps)

    fact = f"{counted(is_total_row.sum(), 'Total row')} checked against the sum and left out."
    table.note("total_row", "info", fact)
    table.total_rows = table.rows[is_total_row].tolist()
    table.keep(~is_total_row)


def _saying_total(table: Table, labels: tuple[str, ...], columns: list[str]) -> dict[str, Array]:
    """Return, for each label, the rows in which it says Total."""
    says_total = {role: is_total(table.text(role)) for role in labels if role in table.roles}
    # People also type the word in the first column, whatever that is, and leave the county blank.
    first = table.cells.columns[0]
    if first not in table.roles.values() and first not in columns:
        has_no_county = np.all([table.text(role) == "" for role in labels[:3]], axis=0)
        says_total[first] = is_total(map_distinct(table.cells[first], parsing.text)) & has_no_county
    return says_total


def _summed_by(
    row: int, is_total_row: Array, key_texts: dict[str, Array], says_total: dict[str, Array]
) -> Array:
    """Mark the rows that one Total row adds up."""
    is_part = ~is_total_row
    for role, texts in key_texts.items():
        label = texts[row]
        if role in says_total and says_total[role][row]:
            # "Harris Total" is of Harris's rows, and "Grand Total" of all.
            label = re.sub(r"\s+totals?:?$", "", label, flags=re.I)
            if label not in texts[~is_total_row]:
                continue
        if label:
            is_part = is_part & (texts == label)
    return is_part


def _check(table: Table, where: str, stated: float, parts: Array, steps: Array) -> None:
    """Compare a printed total with its parts. Each may be out by half of its last digit."""
    summed = np.nansum(parts)
    rounding = np.nansum(steps) / 2 + 1e-9 * abs(stated)
    if abs(stated - summed) > rounding:
        cause = f"the total is {stated:,.10g} but its parts add up to {summed:,.10g}"
        fix = "Look for missing or repeated rows; or correct the total, or remove it."
        table.problems.add(where, cause, fix)
