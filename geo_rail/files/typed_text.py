"""Editing the cells of a CSV file in place, so that everything else stays as it was typed."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from geo_rail.files import output, parsing


@dataclass
class _Row:
    fields: list[str]
    """As typed, with their quotes and spaces."""
    line_ending: str


class TypedText:
    """The rows of a delimited text. Rows are numbered from 1, and columns from 0."""

    def __init__(self, text: str, delimiter: str, *, is_row_a_line: bool = False) -> None:
        self._delimiter = delimiter
        lines = io.StringIO(text, newline="").readlines()
        records = lines if is_row_a_line else _records(lines, delimiter)
        self._rows = {number: self._split(record) for number, record in enumerate(records, 1)}
        self._order = list(self._rows)
        self._usual_ending = self._rows[1].line_ending or "\r\n"

    def _split(self, record: str) -> _Row:
        body = record.rstrip("\r\n")
        mark = re.escape(self._delimiter)
        field = re.compile(rf'(?:^|{mark})( *"(?:[^"]|"")*"[^{mark}]*|[^{mark}]*)')
        # The mark in front lets a first field that is empty be found like any other.
        fields = field.findall("x" + self._delimiter + body)[1:]
        return _Row(fields, record[len(body) :])

    def cells(self, row: int) -> list[str]:
        return [self.get(row, column) for column in range(len(self._rows[row].fields))]

    def get(self, row: int, column: int) -> str:
        fields = self._rows[row].fields
        if column >= len(fields) or not fields[column].strip():
            return ""
        reader = csv.reader([fields[column]], delimiter=self._delimiter, skipinitialspace=True)
        return next(reader)[0]

    def set(self, row: int, column: int, value: str) -> None:
        fields = self._rows[row].fields
        fields.extend([""] * (column + 1 - len(fields)))
        value = str(output.as_text(value))
        was_quoted = fields[column].lstrip().startswith('"')
        if was_quoted or re.search(rf'[{re.escape(self._delimiter)}"\r\n]', value):
            value = '"' + value.replace('"', '""') + '"'
        fields[column] = value

    def remove(self, row: int) -> None:
        self._order.remove(row)

    def add_row(self, after: int, fields: list[str]) -> int:
        """Put a row after another, which must not have been removed. Return its number."""
        number = len(self._rows) + 1
        self._rows[number] = _Row(list(fields), self._usual_ending)
        self._order.insert(self._order.index(after) + 1, number)
        return number

    def add_column(self, header_row: int, name: str, data_rows: Iterable[int]) -> int:
        """Put a column after the last named one. Return its place."""
        header = self.cells(header_row)
        place = max(column for column, cell in enumerate(header) if parsing.text(cell)) + 1
        headers = {number for number in self._rows if self.cells(number) == header}
        for number in headers | set(data_rows):
            fields = self._rows[number].fields
            fields.extend([""] * (place - len(fields)))
            # Cells past the last column move along, and so stay the fault that they were.
            fields.insert(place, name if number in headers else "")
        return place

    def text(self) -> str:
        lines = []
        for number in self._order:
            row = self._rows[number]
            is_last = number == self._order[-1]
            ending = row.line_ending or ("" if is_last else self._usual_ending)
            lines.append(self._delimiter.join(row.fields) + ending)
        return "".join(lines)


def _records(lines: list[str], delimiter: str) -> list[str]:
    """Group lines into rows as the reader does, since a quoted cell may hold a line break."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    records = []
    start = 0
    for _ in reader:
        records.append("".join(lines[start : reader.line_num]))
        start = reader.line_num
    return records


def as_csv(rows: Iterable[Iterable[Any]], decimal_mark: str) -> str:
    """Write the cells of a sheet or a frame as text, with numbers in the table's own manner."""

    def written(cell: Any) -> object:
        if isinstance(cell, str):
            return output.as_text(cell)
        text = parsing.text(cell)
        return text.replace(".", decimal_mark) if parsing.number(text, ".") else text

    buffer = io.StringIO()
    csv.writer(buffer).writerows([written(cell) for cell in row] for row in rows)
    return buffer.getvalue()
