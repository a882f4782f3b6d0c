"""Finding the table in a CSV, TSV or Excel file: encoding, separator, header and footnotes."""

import codecs
import csv
import functools
import io
import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import excel, ff10, limits, parsing
from geo_rail.files.excel import Rows
from geo_rail.files.roles import REPEAT, Roles, candidates
from geo_rail.files.table import Table, TableSource
from geo_rail.reading import ReadOptions

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
# Numbers in these columns name a thing. Any other number that spans rows is one amount for all.
_LABEL_COLUMN = re.compile(
    r".*(fips|geoid|year|scc|latitude|longitude).*|.*(id|code|cd)|county|state|yr|lat|long?|x|y|tier"
)
_NOT_TABLES = (".ods", ".xlsb", ".gpkg", ".shp", ".dbf", ".tif", ".pdf", ".docx")
_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 60
_NOTE_WORD = re.compile(r"(notes?|sources?|data source)\s*:", re.I)
_NOTE_MARK = re.compile(r"[*†‡#¹²³]|[(\[]\w[)\]] ")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_table(
    source: TableSource,
    roles: Roles,
    options: ReadOptions,
    is_value_column: Callable[[str], object] = lambda name: False,
) -> Table:
    """Read a table whose header is the row that names the most roles and value columns."""

    def score(row: list[Any]) -> int:
        names = [parsing.text(cell)[:200] for cell in row[:500]]
        named = len(candidates(filter(None, names), roles, options))
        return named and named + sum(bool(is_value_column(name)) for name in names if name)

    if isinstance(source, pd.DataFrame):
        table = table_of_frame(source, options)
    else:
        path = Path(source)
        limits.check_file(path, limits.MAX_TABLE_BYTES)
        if path.suffix.lower() in _NOT_TABLES or path.is_dir():
            raise GeoRailError(
                f"{path} is not a table that can be read. Give a .csv or an .xlsx file."
            )
        is_excel = path.suffix.lower() in excel.SUFFIXES
        table = (_read_excel if is_excel else _read_text)(path, options, score)
    if not len(table):
        table.problems.raise_if_any()
        raise GeoRailError(f"{table.name} has a header but no rows. Export it again with its data.")
    table.assign_roles(roles)
    return table


def table_of_frame(frame: pd.DataFrame, options: ReadOptions) -> Table:
    keyed = [name for name in frame.index.names if name and name not in frame.columns]
    flat = pd.DataFrame(frame.reset_index(keyed) if keyed else frame).reset_index(drop=True)
    flat.columns = unique_names(map(str, flat.columns))
    return Table(f"the {options.input} frame", flat, np.arange(1, len(flat) + 1), options)


def unique_names(headers: Iterable[str]) -> list[str]:
    """Name blank headers, and number the repeats of a name in any letter case."""
    names: list[str] = []
    seen: dict[str, tuple[str, int]] = {}
    for place, header in enumerate(headers, 1):
        name = header or f"unnamed {place}"
        first, count = seen.get(name.lower(), (name, 0))
        seen[name.lower()] = first, count + 1
        names.append(f"{first}{REPEAT}{count + 1}" if count else name)
    return names


def _decode(raw: bytes, path: Path, options: ReadOptions) -> tuple[str, str]:
    marked = next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    if marked or options.get("encoding"):
        encodings = [marked or options.use("encoding")]
    elif raw[:200].count(0) > len(raw[:200]) // 4:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            is_guess = encoding == "cp1252" and len(encodings) > 1
            text = _decode_mixed(raw) if is_guess else raw.decode(encoding)
        except UnicodeError:
            continue
        except LookupError:
            raise GeoRailError(
                f"--encoding {encoding} is not known. Try utf-8 or cp1252."
            ) from None
        if "\0" not in text:
            return text.replace("\ufeff", "").rstrip("\x1a"), encoding
    raise GeoRailError(
        f"{path} is not text in {' or '.join(encodings)}: it may be cut short or not a table. "
        "Save it as CSV UTF-8, or name its encoding with --encoding."
    )


def _decode_mixed(raw: bytes) -> str:
    """Read Windows-1252, keeping any UTF-8 that was pasted in among it."""
    text = raw.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252"), text)


def _read_bytes(path: Path) -> bytes:
    if path.suffix.lower() != ".zip":
        return limits.read_bytes(path)
    with limits.open_zip(path, limits.MAX_TABLE_BYTES) as archive:
        names = limits.members(archive)
        tables = [n for n in names if n.lower().endswith(".csv")] or [
            n for n in names if n.lower().endswith(TEXT_SUFFIXES)
        ]
        if len(tables) != 1:
            raise GeoRailError(f"{path} holds {len(tables)} CSV files. Unzip the one to read.")
        try:
            return archive.read(tables[0])
        except Exception as error:  # zipfile, zlib and lzma each have their own
            raise limits.damaged(path, error) from None


def _split(text: str, delimiter: str, path: Path, most: int | None = None) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(islice(reader, most))
    except csv.Error as error:
        raise limits.damaged(path, f"line {reader.line_num}: {error}") from None


def _read_text(path: Path, options: ReadOptions, score: Callable[[list[Any]], int]) -> Table:
    text, encoding = _decode(_read_bytes(path), path, options)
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

    def fit(delimiter: str) -> tuple[int, int]:
        rows = _split(text[: 2**20], delimiter, path, _HEADER_WITHIN)
        return max(((score(row), len(row)) for row in rows), default=(0, 0))

    # All the separators that the text lacks split it alike, so only the first of them is tried.
    absent = [mark for mark in _SEPARATORS if mark not in text]
    delimiter = max((mark for mark in _SEPARATORS if mark not in absent[1:]), key=fit)
    rows = _split(text, delimiter, path)
    table = _frame(rows, str(path), options, score)
    table.delimiter = delimiter
    table.as_typed = text
    width = len(table.cells.columns)
    for number, row in enumerate(rows, 1) if '"' in text else ():
        # An unclosed quote takes the rows after it into its cell.
        swallowed = (line for cell in row if "\n" in cell for line in cell.split("\n")[1:])
        if any(line.count(delimiter) == width - 1 > 1 for line in swallowed):
            table.problems.add(f"row {number}", "a quote is never closed", "Close or remove it.")
            table.problems.raise_if_any()
    is_cut = len(table) > 1 and table.rows[-1] == len(rows) and text[-1] not in "\r\n"
    if is_cut and len(rows[-1]) < width <= len(rows[table.rows[-2] - 1]):
        fix = "Export or download the file again."
        table.problems.add(f"row {len(rows)}", "the file is cut short in this row", fix)
    if encoding == "cp1252" and not options.get("encoding"):
        fact = f"{path.name} is not UTF-8 and was read as Windows-1252."
        table.note("encoding", "info", fact, "--encoding changes that.")
    return table


def _read_excel(path: Path, options: ReadOptions, score: Callable[[list[Any]], int]) -> Table:
    tops = excel.sheet_tops(path, _HEADER_WITHIN)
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
    sheet_name = fitting[0]
    sheet = excel.read_sheet(path, sheet_name)
    table = _frame(sheet.rows, f"{path} (sheet {sheet_name})", options, score)
    if sheet.merges:
        _fill_merged_labels(sheet, table)
        table = _frame(sheet.rows, table.name, options, score)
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


def _fill_merged_labels(sheet: excel.Sheet, table: Table) -> None:
    """Repeat a county or another label in each row that its merged cell stands beside."""
    body = set((table.rows - 1).tolist())
    for merge in sheet.merges:
        if merge.rows[0] not in body or merge.column >= len(table.cells.columns):
            continue
        top_row = sheet.rows[merge.rows[0]]
        label = top_row[merge.column] if merge.column < len(top_row) else None
        written = parsing.text(label)
        is_number = parsing.number(written, ".") or parsing.number(written, ",")
        header = table.cells.columns[merge.column]
        if is_number and not _LABEL_COLUMN.fullmatch(parsing.key(header)):
            continue
        for number in body.intersection(merge.rows):
            row = sheet.rows[number]
            row.extend([None] * (merge.column + 1 - len(row)))
            row[merge.column] = label


def _filled(row: list[Any]) -> list[str]:
    return [text for cell in row if (text := parsing.text(cell))]


def _is_note(row: list[Any], width: int, after_gap: bool) -> bool:
    """Tell a footnote from a row of data, erring towards data, whose defects are reported."""
    filled = _filled(row)
    if _NOTE_WORD.match(filled[0]):
        return True
    if any(parsing.number(text, ".") or parsing.number(text, ",") for text in filled):
        return False
    is_prose = len(filled[0].split()) > 4 or (after_gap and len(filled) == 1)
    return width > 1 and len(filled) < width and bool(is_prose or _NOTE_MARK.match(filled[0]))


def _is_unit(text: str) -> bool:
    unit = units.parse(text)
    return bool(unit and unit.quantity)


def _frame(rows: Rows, name: str, options: ReadOptions, score: Callable[[list[Any]], int]) -> Table:
    text_of = functools.lru_cache(2**12)(parsing.text)
    used = [n for n, row in enumerate(rows) if row and (text_of(row[0]) or _filled(row))]
    if not used:
        raise GeoRailError(f"{name} is empty. Export or download it again.")
    top = max(used[:_HEADER_WITHIN], key=lambda n: (score(rows[n]), -n))
    header = [parsing.text(cell) for cell in rows[top]]
    while not header[-1]:
        header.pop()
    width, body = len(header), [n for n in used if n > top and rows[n] != rows[top]]
    if body and all(map(_is_unit, _filled(rows[body[0]]))):
        for place, unit in enumerate(map(parsing.text, rows[body.pop(0)][:width])):
            header[place] += f" ({unit.strip('()[]')})" if unit else ""
    notes = [n for n in body if str(rows[n][0]).startswith("#") and _is_note(rows[n], width, False)]
    body = sorted(set(body) - set(notes))
    while len(body) > 1 and _is_note(rows[body[-1]], width, body[-1] - body[-2] > 1):
        notes.append(body.pop())
    overlong = {
        n: extra for n in body if len(rows[n]) > width and (extra := _filled(rows[n][width:]))
    }
    kept = min(max([width, *(len(rows[n]) for n in overlong)]), width + 20)
    table = Table(
        name,
        pd.DataFrame(
            [(rows[n] + [None] * kept)[:kept] for n in body],
            columns=unique_names(header + [""] * (kept - width)),
            dtype=object,
        ),
        np.array(body, dtype=int) + 1,
        options,
        titles=[" ".join(_filled(rows[n])) for n in used if n < top],
        footnotes=[" ".join(_filled(rows[n])) for n in notes],
        header_row=top + 1,
    )
    for n, extra in overlong.items():
        fix = "Put quotes around values that hold the separator, or name every column."
        table.problems.add(f"row {n + 1}", f"{extra[0][:40]!r} is past the last column", fix)
    if notes:
        shown = listed((repr(" ".join(_filled(rows[n]))[:60]) for n in sorted(notes)), 3)
        message = f"{counted(len(notes), 'row')} of {Path(name).name} read as footnotes: {shown}."
        is_plain = all(_NOTE_WORD.match(t) or _NOTE_MARK.match(t) for t in table.footnotes)
        table.note("footnotes", "info" if is_plain else "warning", message)
    return table
