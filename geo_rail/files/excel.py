"""The cells of an Excel workbook."""

import warnings
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from geo_rail.files import limits

Rows: TypeAlias = list[list[Any]]


def _excel_value(cell: Any) -> Any:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return f"{cell.value * 100:.12g}%"
    # An error such as #N/A is a lost number, not a blank.
    return f"{cell.value} (Excel error)" if cell.data_type == "e" else cell.value


def sheet_rows(path: Path, name: str | None, most: int, computed: bool = True) -> dict[str, Rows]:
    """Read the top of the named sheet, or of every visible one."""
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            book, found = openpyxl.load_workbook(file, read_only=True, data_only=computed), {}
            for sheet in book.worksheets:
                if sheet.title == name or (name is None and sheet.sheet_state == "visible"):
                    sheet.reset_dimensions()
                    rows = islice(sheet.iter_rows(), most)
                    found[sheet.title] = [[_excel_value(cell) for cell in row] for row in rows]
            return found
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise limits.damaged(path, error) from None


def mark_uncomputed(rows: Rows, written: Rows) -> None:
    """In a workbook that no spreadsheet has calculated, show formulas instead of blanks."""
    formulas = [
        (row, place, cell)
        for row, source in zip(rows, written, strict=False)
        for place, cell in enumerate(source[: len(row)])
        if isinstance(cell, str) and cell.startswith("=") and row[place] != cell
    ]
    if all(row[place] is None for row, place, _ in formulas):
        for row, place, cell in formulas:
            row[place] = cell
