"""The parts that an appendix is made of. Text may carry the subscript marks of `pollutants`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from geo_rail import display

FIGURE_INCHES = (6.5, 8.0)
AS_NEEDED = -1
"""As a column's decimals: as many as each number needs."""


def printable(text: object) -> str:
    """Drop the control characters that XML, and so Word and Excel, cannot hold."""
    return re.sub("[\x00-\x1f\ufffe\uffff]", " ", str(text))


class Heading(NamedTuple):
    text: str
    level: int


class Paragraph(NamedTuple):
    text: str


class Equation(NamedTuple):
    text: str


class Figure(NamedTuple):
    number: int
    caption: str
    alt: str
    path: Path
    inches: tuple[float, float] = FIGURE_INCHES


class Logo(NamedTuple):
    png: bytes
    inches: tuple[float, float]
    source: Path


class Column(NamedTuple):
    header: str
    width: float
    """Relative to the table's other columns."""
    decimals: int | None = None
    """None for text."""

    @property
    def is_number(self) -> bool:
        return self.decimals is not None

    def show(self, value: Any) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return ""
        if self.decimals is None or isinstance(value, str):
            return printable(value)
        if self.decimals == AS_NEEDED:
            return display.amount(value)
        smallest = 10.0**-self.decimals
        if 0 < value < smallest / 2:
            return f"<{smallest:.{self.decimals}f}"
        return f"{value:,.{self.decimals}f}"


@dataclass
class Table:
    sheet: str
    caption: str
    columns: list[Column]
    rows: list[list[Any]]
    has_total: bool = False
    number: int = 0

    def shown(self) -> list[list[str]]:
        """Return its rows as text."""
        return [
            [column.show(value) for column, value in zip(self.columns, row, strict=True)]
            for row in self.rows
        ]

    def widths(self, total: float) -> list[float]:
        """Share a width among its columns."""
        relative_total = sum(column.width for column in self.columns)
        return [total * column.width / relative_total for column in self.columns]


Block: TypeAlias = Heading | Paragraph | Equation | Figure | Table


@dataclass
class Document:
    """An appendix as a list of blocks, which each format's writer then sets in its own way."""

    title: str
    subtitle: str
    agency: str
    letter: str
    notice: str
    logo: Logo | None = None
    blocks: list[Block] = field(default_factory=list)
    workbook_only: list[Table] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._section = 0
        self._subsection = 0

    @property
    def name(self) -> str:
        return f"Appendix {self.letter}"

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self.blocks if isinstance(block, Figure)]

    def label(self, block: Figure | Table) -> str:
        return f"{type(block).__name__} {self.letter}-{block.number}"

    def heading(self, text: str, level: int = 1) -> None:
        if level == 1:
            self._section += 1
            self._subsection = 0
            number = f"{self.letter}.{self._section}"
        else:
            self._subsection += 1
            number = f"{self.letter}.{self._section}.{self._subsection}"
        self.blocks.append(Heading(f"{number} {printable(text)}", level))

    def say(self, *sentences: str) -> None:
        """Add a paragraph of those sentences that are not empty."""
        self.blocks.append(Paragraph(printable(" ".join(filter(None, sentences)))))

    def add(self, table: Table) -> None:
        table.number = len(self.tables) + 1
        table.caption = printable(table.caption)
        self.blocks.append(table)

    def with_following(self) -> Iterator[tuple[Block, Block | None]]:
        """Yield each block with the one after it."""
        return zip_longest(self.blocks, self.blocks[1:])

    def next_table(self) -> str:
        return f"Table {self.letter}-{len(self.tables) + 1}"
