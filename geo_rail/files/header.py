"""Finding the table among a sheet's rows: its titles, header, row of units, body and footnotes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geo_rail import units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import parsing
from geo_rail.files.excel import Rows
from geo_rail.files.roles import REPEAT
from geo_rail.files.table import Table
from geo_rail.settings.reading import ReadOptions

HeaderScore: TypeAlias = Callable[[list[Any]], int]
"""Says how much a row looks like the header that a reader expects."""

HEADER_WITHIN = 60
"""The header is among this many rows from the top."""
_MOST_EXTRA_COLUMNS = 20
_NOTE_WORD = re.compile(r"(notes?|sources?|data source)\s*:", re.I)
_NOTE_MARK = re.compile(r"[*†‡#¹²³]|[(\[]\w[)\]] ")


def table_in(rows: Rows, name: str, options: ReadOptions, score: HeaderScore) -> Table:
    """Make a table of the rows under the one that looks most like a header."""
    # From here on, a row is known by its position in `rows`.
    filled = [position for position, row in enumerate(rows) if _has_text(row)]
    if not filled:
        raise GeoRailError(f"{name} is empty. Export or download it again.")
    top = max(filled[:HEADER_WITHIN], key=lambda position: score(rows[position]))
    header = [parsing.text(cell) for cell in rows[top]]
    while not header[-1]:
        header.pop()

    # A header may be printed again on each page.
    below = [position for position in filled if position > top and rows[position] != rows[top]]
    if below and all(map(_is_unit, _texts(rows[below[0]]))):
        header = _with_units(header, rows[below.pop(0)])
    body, notes = _part_from_notes(rows, below, len(header))

    overlong = [
        position
        for position in body
        if len(rows[position]) > len(header) and _texts(rows[position][len(header) :])
    ]
    widest = max([len(header), *(len(rows[position]) for position in overlong)])
    width = min(widest, len(header) + _MOST_EXTRA_COLUMNS)
    cells = pd.DataFrame(
        [(rows[position] + [None] * width)[:width] for position in body],
        columns=unique_names(header + [""] * (width - len(header))),
        dtype=object,
    )
    table = Table(
        name,
        cells,
        rows=np.array(body, dtype=int) + 1,
        options=options,
        titles=[_as_line(rows[position]) for position in filled if position < top],
        footnotes=[_as_line(rows[position]) for position in notes],
        header_row=top + 1,
    )
    for position in overlong:
        stray = _texts(rows[position][len(header) :])[0]
        fix = "Put quotes around values that hold the separator, or name every column."
        table.problems.add(f"row {position + 1}", f"{stray[:40]!r} is past the last column", fix)
    if notes:
        _note_footnotes(table, [_as_line(rows[position]) for position in sorted(notes)])
    return table


def unique_names(headers: Iterable[str]) -> list[str]:
    """Name blank headers, and number the repeats of a name in any letter case."""
    unique = []
    first_spelling: dict[str, str] = {}
    times_seen: Counter[str] = Counter()
    for number, header in enumerate(headers, 1):
        name = header or f"unnamed {number}"
        first = first_spelling.setdefault(name.lower(), name)
        times_seen[first] += 1
        unique.append(name if times_seen[first] == 1 else f"{first}{REPEAT}{times_seen[first]}")
    return unique


def _has_text(row: list[Any]) -> bool:
    return any(map(parsing.text, row))


def _texts(row: list[Any]) -> list[str]:
    return [text for text in map(parsing.text, row) if text]


def _as_line(row: list[Any]) -> str:
    return " ".join(_texts(row))


def _is_unit(text: str) -> bool:
    unit = units.parse(text)
    return bool(unit and unit.quantity)


def _with_units(header: list[str], unit_row: list[Any]) -> list[str]:
    """Put the units from a row of their own into the header."""
    header = list(header)
    for place, cell in enumerate(unit_row[: len(header)]):
        unit = parsing.text(cell)
        if unit:
            header[place] += f" ({unit.strip('()[]')})"
    return header


def _part_from_notes(rows: Rows, below: list[int], width: int) -> tuple[list[int], list[int]]:
    """Return the rows of data, and the notes: comments anywhere, and footnotes at the end."""
    notes = [
        position
        for position in below
        if str(rows[position][0]).startswith("#")
        and _is_note(rows[position], width, is_after_gap=False)
    ]
    body = sorted(set(below) - set(notes))
    while len(body) > 1 and _is_note(rows[body[-1]], width, is_after_gap=body[-1] - body[-2] > 1):
        notes.append(body.pop())
    return body, notes


def _is_note(row: list[Any], width: int, is_after_gap: bool) -> bool:
    """Tell a footnote from a row of data, erring towards data, whose defects are reported."""
    texts = _texts(row)
    if _NOTE_WORD.match(texts[0]):
        return True
    if width == 1 or len(texts) >= width or any(map(parsing.is_number, texts)):
        return False
    is_sentence = len(texts[0].split()) > 4
    stands_apart = is_after_gap and len(texts) == 1
    return is_sentence or stands_apart or bool(_NOTE_MARK.match(texts[0]))


def _note_footnotes(table: Table, lines: list[str]) -> None:
    shown = listed((repr(line[:60]) for line in lines), 3)
    fact = f"{counted(len(lines), 'row')} of {Path(table.name).name} read as footnotes: {shown}."
    are_marked_as_notes = all(_NOTE_WORD.match(line) or _NOTE_MARK.match(line) for line in lines)
    table.note("footnotes", "info" if are_marked_as_notes else "warning", fact)
