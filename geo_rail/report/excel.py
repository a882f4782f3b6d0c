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
from geo_rail.report.document import Column, Document, printable

HEADER_ROW = 3
_WIDEST = 90


def _put(sheet: Worksheet, row: int, place: int, value: Any, column: Column | None = None) -> Any:
    cell = sheet.cell(row, place)
    if isinstance(value, str):
        cell.value = plain(printable(value))
        cell.data_type, cell.number_format = "s", "@"  # or a leading = makes a formula
    elif value is not None and not math.isnan(value) and column:
        cell.value, decimals = float(value), column.decimals or 0
        if decimals < 0 or 0 < value < 10.0**-decimals:
            small = "0.0000" if value >= 1e-3 else "0.00E+00"
            cell.number_format = "#,##0.00" if value >= 1 or value == 0 else small
        else:
            cell.number_format = ("#,##0." + "0" * decimals).rstrip(".")
    return cell


def write_excel(document: Document, path: Path) -> None:
    book, bold = Workbook(), Font(name="Calibri", size=11, bold=True)
    book.remove(book.active)
    for table in [*document.tables, *document.workbook_only]:
        name = re.sub(r"[\[\]:*?/\\']", " ", printable(f"{table.number or ''} {table.sheet}"))
        sheet = book.create_sheet(name.strip()[:31].strip())
        label = f"{document.label(table)}. " if table.number else ""
        _put(sheet, 1, 1, label + table.caption).font = bold
        _put(sheet, 2, 1, f"{document.subtitle}. {document.notice}".strip())
        for place, (column, *texts) in enumerate(
            zip(table.columns, *table.shown(), strict=True), 1
        ):
            header = _put(sheet, HEADER_ROW, place, column.header)
            header.font, header.fill = bold, PatternFill("solid", fgColor="E4EBF4")
            header.alignment = Alignment(horizontal="right" if column.is_number else "left")
            longest = max(map(len, [column.header, *texts]))
            sheet.column_dimensions[get_column_letter(place)].width = min(longest + 4, _WIDEST)
            for row, values in enumerate(table.rows, HEADER_ROW + 1):
                cell = _put(sheet, row, place, values[place - 1], column)
                if longest > _WIDEST:
                    cell.alignment, cell.number_format = Alignment(wrap_text=True), "General"
                if table.has_total and row == HEADER_ROW + len(table.rows):
                    cell.font = bold
        sheet.freeze_panes = sheet.cell(HEADER_ROW + 1, 1)
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        sheet.print_title_rows = f"{HEADER_ROW}:{HEADER_ROW}"
    book.properties.creator = document.agency
    book.save(path)
