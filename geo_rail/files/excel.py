"""The cells of an Excel workbook, and what a reader sees in them: merged cells and hidden rows."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from geo_rail.files import limits

Rows: TypeAlias = list[list[Any]]

SUFFIXES = (".xlsx", ".xlsm", ".xls")
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_MERGED_OR_HIDDEN = re.compile(rb'mergeCell |<(\w+:)?row [^>]*hidden="(1|true)"')


class Merge(NamedTuple):
    """Cells of one column that are shown as one. Rows and columns count from 0."""

    column: int
    rows: range


class Sheet(NamedTuple):
    rows: Rows
    merges: list[Merge]
    hidden_rows: set[int]


def sheet_tops(path: Path, row_count: int) -> dict[str, Rows]:
    """Return the first rows of every visible sheet, by the sheet's name."""
    if _is_xls(path):
        with _xls_book(path) as book:
            visible = [sheet for sheet in book.sheets() if sheet.visibility == 0]
            return {sheet.name: _xls_rows(sheet)[:row_count] for sheet in visible}
    limits.open_zip(path, limits.MAX_TABLE_BYTES).close()
    with _xlsx_book(path, read_only=True, data_only=True) as book:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return {sheet.title: _xlsx_rows(sheet, row_count) for sheet in visible}


def read_sheet(path: Path, name: str) -> Sheet:
    """Return one sheet whole."""
    if _is_xls(path):
        return _read_xls_sheet(path, name)
    with _xlsx_book(path, read_only=True, data_only=True) as book:
        rows = _xlsx_rows(book[name], limits.MAX_ROWS + 2)
    limits.check_rows(path, len(rows) - 1)
    if any(None in row for row in rows):
        with _xlsx_book(path, read_only=True, data_only=False) as book:
            _show_uncomputed(rows, _xlsx_rows(book[name], len(rows)))
    if not _may_merge_or_hide(path):
        return Sheet(rows, [], set())
    # openpyxl tells of these only when it loads the whole workbook, which is much slower.
    with _xlsx_book(path, read_only=False, data_only=True) as book:
        merges = [
            Merge(cells.min_col - 1, range(cells.min_row - 1, cells.max_row))
            for cells in book[name].merged_cells.ranges
            if cells.min_col == cells.max_col
        ]
        hidden = {number - 1 for number, row in book[name].row_dimensions.items() if row.hidden}
    return Sheet(rows, merges, hidden)


def _is_xls(path: Path) -> bool:
    """Tell the format by its first bytes, since people rename one to the other."""
    try:
        with path.open("rb") as file:
            return file.read(4) == _XLS_SIGNATURE
    except OSError as error:
        raise limits.damaged(path, error) from None


def _percent(fraction: float) -> str:
    return f"{fraction * 100:.12g}%"


def _error(shown: str) -> str:
    """Mark an error such as #N/A, which is a lost number and must not pass for a blank."""
    return f"{shown} (Excel error)"


@contextmanager
def _xlsx_book(path: Path, *, read_only: bool, data_only: bool) -> Iterator[Any]:
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            yield openpyxl.load_workbook(file, read_only=read_only, data_only=data_only)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise limits.damaged(path, error) from None


def _xlsx_rows(sheet: Any, row_count: int) -> Rows:
    sheet.reset_dimensions()  # some programs record too small a size
    return [[_xlsx_value(cell) for cell in row] for row in islice(sheet.iter_rows(), row_count)]


def _xlsx_value(cell: Any) -> Any:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return _percent(cell.value)
    if cell.data_type == "e":
        return _error(cell.value)
    return cell.value


def _show_uncomputed(rows: Rows, as_written: Rows) -> None:
    """In a workbook that no spreadsheet has calculated, show formulas instead of blanks."""
    formulas = []
    for row, written_row in zip(rows, as_written, strict=False):
        for column, written in enumerate(written_row[: len(row)]):
            if isinstance(written, str) and written.startswith("=") and row[column] != written:
                formulas.append((row, column, written))
    if all(row[column] is None for row, column, _ in formulas):
        for row, column, written in formulas:
            row[column] = written


def _may_merge_or_hide(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        try:
            return any(_MERGED_OR_HIDDEN.search(archive.read(name)) for name in sheets)
        except Exception as error:  # zipfile and zlib each have their own
            raise limits.damaged(path, error) from None


@contextmanager
def _xls_book(path: Path) -> Iterator[Any]:
    import xlrd

    contents = limits.read_bytes(path)
    try:
        yield xlrd.open_workbook(
            file_contents=contents, formatting_info=True, logfile=io.StringIO()
        )
    except Exception as error:  # xlrd raises many kinds on a damaged file
        raise limits.damaged(path, error) from None


def _read_xls_sheet(path: Path, name: str) -> Sheet:
    with _xls_book(path) as book:
        sheet = book.sheet_by_name(name)
        merges = [
            Merge(left, range(top, bottom))
            for top, bottom, left, right in sheet.merged_cells
            if right == left + 1
        ]
        hidden = {number for number, row in sheet.rowinfo_map.items() if row.hidden}
        return Sheet(_xls_rows(sheet), merges, hidden)


def _xls_rows(sheet: Any) -> Rows:
    return [[_xls_value(cell, sheet.book) for cell in row] for row in sheet.get_rows()]


def _xls_value(cell: Any, book: Any) -> Any:
    """Return what the same cell would give in an .xlsx."""
    import xlrd

    if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
        return None
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return _error(xlrd.error_text_from_code[cell.value])
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if cell.ctype == xlrd.XL_CELL_NUMBER and "%" in (number_format or ""):
        return _percent(cell.value)
    return cell.value
