"""The appendix's tables as a workbook, with numbers unrounded and text that stays text."""

import math
import re
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from geo_rail.pollutants import plain
from geo_rail.report.document import Document, Table, printable

HEADER_ROW = 3
_WIDEST = 90
_LONGEST_SHEET_NAME = 31
_BOLD = Font(name="Calibri", size=11, bold=True)


def write_excel(document: Document, path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for table in [*document.tables, *document.workbook_only]:
        sheet = book.create_sheet(_sheet_name(table))
        label = f"{document.label(table)}. " if table.number else ""
        _put(sheet, 1, 1, label + table.caption).font = _BOLD
        _put(sheet, 2, 1, f"{document.subtitle}. {document.notice}".strip())
        for position in range(len(table.columns)):
            _write_column(sheet, table, position)
        sheet.freeze_panes = sheet.cell(HEADER_ROW + 1, 1)
        # It prints one page wide, with the header on every page.
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.fitToHeight = 0
        sheet.print_title_rows = f"{HEADER_ROW}:{HEADER_ROW}"
    book.properties.creator = document.agency
    book.save(path)


def _sheet_name(table: Table) -> str:
    name = printable(f"{table.number or ''} {table.sheet}")
    allowed = re.sub(r"[\[\]:*?/\\']", " ", name).strip()
    return allowed[:_LONGEST_SHEET_NAME].strip()


def _write_column(sheet: Worksheet, table: Table, position: int) -> None:
    column = table.columns[position]
    values = [row[position] for row in table.rows]
    place = position + 1
    header = _put(sheet, HEADER_ROW, place, column.header)
    header.font = _BOLD
    header.fill = PatternFill("solid", fgColor="E4EBF4")
    header.alignment = Alignment(horizontal="right" if column.is_number else "left")
    longest = max(len(text) for text in [column.header, *map(column.show, values)])
    sheet.column_dimensions[get_column_letter(place)].width = min(longest + 4, _WIDEST)

    for row, value in enumerate(values, start=HEADER_ROW + 1):
        cell = _put(sheet, row, place, value, column.decimals or 0)
        if longest > _WIDEST:
            cell.alignment = Alignment(wrap_text=True)
            cell.number_format = "General"  # Excel shows long text as #### in a text format
    if table.has_total:
        sheet.cell(HEADER_ROW + len(values), place).font = _BOLD


def _put(sheet: Worksheet, row: int, place: int, value: Any, decimals: int = 0) -> Any:
    cell = sheet.cell(row, place)
    if isinstance(value, str):
        cell.value = plain(printable(value))
        cell.data_type = "s"  # or a leading = makes a formula
        cell.number_format = "@"
    elif value is not None and not math.isnan(value):
        cell.value = float(value)
        cell.number_format = _number_format(value, decimals)
    return cell


def _number_format(value: float, decimals: int) -> str:
    """Return a format with the column's decimals, or with more if it would show a value as 0."""
    if decimals >= 0 and not 0 < value < 10.0**-decimals:
        return ("#,##0." + "0" * decimals).rstrip(".")
    if value >= 1 or value == 0:
        return "#,##0.00"
    return "0.0000" if value >= 1e-3 else "0.00E+00"
