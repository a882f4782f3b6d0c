"""Reading a CSV, TSV or Excel file, or a frame, as a `Table`."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import names
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import encodings, excel, ff10, limits, parsing
from geo_rail.files.excel import Rows
from geo_rail.files.header import HEADER_WITHIN, HeaderScore, table_in, unique_names
from geo_rail.files.roles import Roles, candidates
from geo_rail.files.table import Table, TableSource
from geo_rail.settings.reading import ReadOptions

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
_NOT_TABLES = (".ods", ".xlsb", ".gpkg", ".shp", ".dbf", ".tif", ".pdf", ".docx")
_SEPARATORS = ",;\t|"
# Numbers in these columns name a thing. Any other number that spans rows is one amount for all.
_LABEL_COLUMN = re.compile(
    r".*(fips|geoid|year|scc|latitude|longitude).*|.*(id|code|cd)|county|state|yr|lat|long?|x|y|tier"
)


def read_table(
    source: TableSource,
    roles: Roles,
    options: ReadOptions,
    is_value_column: Callable[[str], object] = lambda name: False,
) -> Table:
    """Read a table whose header is the row that names the most roles and value columns."""

    def score(row: list[Any]) -> int:
        texts = [parsing.text(cell)[:200] for cell in row[:500]]
        headers = [text for text in texts if text]
        roles_named = len(candidates(headers, roles, options))
        if not roles_named:
            return 0
        return roles_named + len([header for header in headers if is_value_column(header)])

    if isinstance(source, pd.DataFrame):
        table = table_of_frame(source, options)
    else:
        table = _read_file(Path(source), options, score)
    if not len(table):
        table.problems.raise_if_any()
        raise GeoRailError(f"{table.name} has a header but no rows. Export it again with its data.")
    table.assign_roles(roles)
    return table


def table_of_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    """Make a table of a frame. An index with a name counts as a column."""
    index_names = [name for name in frame.index.names if name and name not in frame.columns]
    if index_names:
        frame = frame.reset_index(index_names)
    cells = pd.DataFrame(frame).reset_index(drop=True)
    cells.columns = unique_names(map(str, cells.columns))
    return Table(f"the {options.input} frame", cells, np.arange(1, len(cells) + 1), options)


def _read_file(path: Path, options: ReadOptions, score: HeaderScore) -> Table:
    limits.check_file(path, limits.MAX_TABLE_BYTES)
    if path.suffix.lower() in _NOT_TABLES or path.is_dir():
        raise GeoRailError(f"{path} is not a table that can be read. Give a .csv or an .xlsx file.")
    if path.suffix.lower() in excel.SUFFIXES:
        return _read_excel(path, options, score)
    return _read_text(path, options, score)


def _read_text(path: Path, options: ReadOptions, score: HeaderScore) -> Table:
    text, encoding = encodings.decode(_read_bytes(path), path, options)
    limits.check_rows(path, max(text.count("\n"), text.count("\r")) - 1)
    csv.field_size_limit(max(csv.field_size_limit(), 2**26))  # a county as WKT is one long field
    if re.match(r"\s*(<[?!\w]|\{\s*\")", text):
        raise GeoRailError(
            f"{path} is XML, HTML or JSON, not a table. Export a table as CSV; or open a GIS file "
            "in your GIS and save it as a GeoPackage."
        )
    if ff10.is_ff10(text):
        table = ff10.read_ff10(text, str(path), options)
        table.as_typed = text
        return table

    delimiter = _likely_separator(text, path, score)
    rows = _split(text, delimiter, path)
    table = table_in(rows, str(path), options, score)
    table.delimiter = delimiter
    table.as_typed = text
    if '"' in text:
        _require_closed_quotes(table, rows)
    if text[-1] not in "\r\n":
        _check_last_row(table, rows)
    if encoding == "cp1252" and not options.get("encoding"):
        fact = f"{path.name} is not UTF-8 and was read as Windows-1252."
        table.note("encoding", "info", fact, "--encoding changes that.")
    return table


def _read_bytes(path: Path) -> bytes:
    """Read a file, or the one table in a zip."""
    if path.suffix.lower() != ".zip":
        return limits.read_bytes(path)
    with limits.open_zip(path, limits.MAX_TABLE_BYTES) as archive:
        members = limits.members(archive)
        tables = [name for name in members if name.lower().endswith(".csv")]
        if not tables:  # a .txt beside a .csv is its README
            tables = [name for name in members if name.lower().endswith(TEXT_SUFFIXES)]
        if len(tables) != 1:
            raise GeoRailError(f"{path} holds {len(tables)} CSV files. Unzip the one to read.")
        try:
            return archive.read(tables[0])
        except Exception as error:  # zipfile, zlib and lzma each have their own
            raise limits.damaged(path, error) from None


def _split(text: str, delimiter: str, path: Path, most_rows: int | None = None) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(islice(reader, most_rows))
    except csv.Error as error:
        raise limits.damaged(path, f"line {reader.line_num}: {error}") from None


def _likely_separator(text: str, path: Path, score: HeaderScore) -> str:
    """Return the separator that gives the best header, and of two as good the wider one."""

    def best_header(separator: str) -> tuple[int, int]:
        rows = _split(text[: 2**20], separator, path, HEADER_WITHIN)
        return max(((score(row), len(row)) for row in rows), default=(0, 0))

    # All the separators that the text lacks split it alike, so only the first of them is tried.
    absent = [separator for separator in _SEPARATORS if separator not in text]
    worth_trying = [separator for separator in _SEPARATORS if separator not in absent[1:]]
    return max(worth_trying, key=best_header)


def _require_closed_quotes(table: Table, rows: Rows) -> None:
    """Refuse a cell that holds whole rows, as it does after a quote that is never closed."""
    separators_a_row = len(table.cells.columns) - 1
    if separators_a_row < 2:
        return
    for number, row in enumerate(rows, 1):
        later_lines = [line for cell in row if "\n" in cell for line in cell.split("\n")[1:]]
        if any(line.count(table.delimiter) == separators_a_row for line in later_lines):
            table.problems.add(f"row {number}", "a quote is never closed", "Close or remove it.")
            table.problems.raise_if_any()


def _check_last_row(table: Table, rows: Rows) -> None:
    """Record a last row that stops short, in a file that does not end its last line."""
    if len(table) < 2 or table.rows[-1] != len(rows):
        return
    row_before = rows[table.rows[-2] - 1]
    if len(rows[-1]) < len(table.cells.columns) <= len(row_before):
        fix = "Export or download the file again."
        table.problems.add(f"row {len(rows)}", "the file is cut short in this row", fix)


def _read_excel(path: Path, options: ReadOptions, score: HeaderScore) -> Table:
    tops = excel.sheet_tops(path, HEADER_WITHIN)
    sheet_name = _choose_sheet(path, tops, options, score)
    sheet = excel.read_sheet(path, sheet_name)
    table = table_in(sheet.rows, f"{path} (sheet {sheet_name})", options, score)
    if sheet.merges:
        _fill_merged_labels(sheet, table)
        table = table_in(sheet.rows, table.name, options, score)
    table.as_typed = sheet.rows
    table.sheet_name = sheet_name
    table.footnotes.append(sheet_name)  # it may state a unit or a period
    if len(tops) > 1:
        table.note("sheet", "info", f"Sheet {sheet_name!r} of {path.name} was read.")
    hidden = [number for number in table.rows.tolist() if number - 1 in sheet.hidden_rows]
    if hidden:
        fact = (
            f"{counted(len(hidden), 'hidden row')} of {table.name} counted like any other: "
            f"row {listed(hidden)}."
        )
        advice = "Delete a row that should not count; hiding or filtering it is not enough."
        table.note("hidden_rows", "warning", fact, advice, count=len(hidden))
    return table


def _choose_sheet(
    path: Path, tops: dict[str, Rows], options: ReadOptions, score: HeaderScore
) -> str:
    """Return the sheet that the user named, or else the only one with a fitting header."""
    wanted = options.part("sheet", list(tops))
    if wanted:
        fitting = [name for name in tops if name.strip().lower() == wanted.strip().lower()]
    else:
        fitting = [name for name, rows in tops.items() if max(map(score, rows), default=0) > 1]
        fitting = fitting or list(tops)
    if len(fitting) != 1:
        cause = f"has no sheet {wanted!r}" if wanted else "has several sheets that could be meant"
        raise GeoRailError(
            f"{path} {cause}. Choose with --sheet {options.input}=NAME from: {listed(tops, 30)}."
        )
    return fitting[0]


def _fill_merged_labels(sheet: excel.Sheet, table: Table) -> None:
    """Repeat a county or another label in each row that its merged cell stands beside."""
    body = set((table.rows - 1).tolist())
    for merge in sheet.merges:
        if merge.rows[0] not in body or merge.column >= len(table.cells.columns):
            continue
        top_row = sheet.rows[merge.rows[0]]
        label = top_row[merge.column] if merge.column < len(top_row) else None
        is_label_column = _LABEL_COLUMN.fullmatch(names.key(table.cells.columns[merge.column]))
        if parsing.is_number(parsing.text(label)) and not is_label_column:
            continue
        for number in body.intersection(merge.rows):
            row = sheet.rows[number]
            row.extend([None] * (merge.column + 1 - len(row)))
            row[merge.column] = label
