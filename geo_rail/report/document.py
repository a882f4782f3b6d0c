"""The parts that an appendix is made of. Text may carry the subscript marks of `pollutants`."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from geo_rail import display

FIGURE_INCHES = (6.5, 8.0)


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


class Column(NamedTuple):
    header: str
    width: float
    """Relative to the table's other columns."""
    decimals: int | None = None
    """None for text, and -1 for as many as each number needs."""

    @property
    def is_number(self) -> bool:
        return self.decimals is not None

    def show(self, value: Any) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return ""
        if self.decimals is None or isinstance(value, str):
            return printable(value)
        if self.decimals < 0:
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
        return [[c.show(v) for c, v in zip(self.columns, row, strict=True)] for row in self.rows]

    def widths(self, total: float) -> list[float]:
        return [total * c.width / sum(c.width for c in self.columns) for c in self.columns]


Block: TypeAlias = Heading | Paragraph | Equation | Figure | Table


@dataclass
class Document:
    title: str
    subtitle: str
    agency: str
    letter: str
    notice: str
    blocks: list[Block] = field(default_factory=list)
    workbook_only: list[Table] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._sections = [0, 0]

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
        major, minor = self._sections
        self._sections = [major + 1, 0] if level == 1 else [major, minor + 1]
        number = ".".join(map(str, [self.letter, *self._sections[:level]]))
        self.blocks.append(Heading(f"{number} {printable(text)}", level))

    def say(self, *sentences: str) -> None:
        self.blocks.append(Paragraph(printable(" ".join(filter(None, sentences)))))

    def add(self, table: Table) -> None:
        table.number, table.caption = len(self.tables) + 1, printable(table.caption)
        self.blocks.append(table)

    def next_table(self) -> str:
        return f"Table {self.letter}-{len(self.tables) + 1}"
