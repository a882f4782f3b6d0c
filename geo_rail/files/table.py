"""A table of raw cells, whose columns are found by role and read as text or numbers.

Every reader of a user's file gets one of these. It gathers the file's defects in `problems`, to be
raised together, and what is only worth a look in `findings`.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from geo_rail import names
from geo_rail.errors import GeoRailError, Problems, listed
from geo_rail.files import parsing
from geo_rail.files.column_choice import choose_column
from geo_rail.files.columns import converted_cells
from geo_rail.files.parsing import Number
from geo_rail.files.roles import REPEAT, Roles, candidates, named_column, stem
from geo_rail.findings import Finding
from geo_rail.settings.reading import ReadOptions
from geo_rail.spatial.groups import Array

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
"""An input: a file, or a frame or GeoDataFrame."""
Mask: TypeAlias = Array | pd.Series

_DASHES = ("-", "–", "—", "--")
_BLANK = Number(np.nan, np.nan)
_UNREADABLE = Number(np.inf, np.inf)


class Numbers(NamedTuple):
    """A column of numbers, NaN where blank."""

    values: Array
    steps: Array
    """The size of each one's last printed digit."""


def is_note(column: str) -> bool:
    return names.key(column).startswith(("note", "comment"))


def _plain_numbers(text: pd.Series) -> Array:
    """Read the likes of 12.5 all at once, as rows of value and step. Others are NaN."""
    parsed = np.full((len(text), 2), np.nan)
    is_plain = text.str.fullmatch(parsing.PLAIN_NUMBER).to_numpy()
    plain = text[is_plain]
    point = plain.str.find(".").to_numpy()
    decimals = np.where(point < 0, 0, plain.str.len().to_numpy() - point - 1)
    parsed[is_plain, 0] = pa.array(plain).cast(pa.float64())
    parsed[is_plain, 1] = 10.0**-decimals
    return parsed


@dataclass
class Table:
    name: str
    cells: pd.DataFrame
    rows: Array
    """The number that the user's own program shows for each row."""
    options: ReadOptions
    row_word: str = "row"
    delimiter: str = ""
    titles: list[str] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    """The column of each role that has one."""
    format: str = "table"
    as_typed: str | list[list[Any]] | None = None
    """The file's whole text, or its sheet's cells, for a command that edits it."""
    sheet_name: str = ""
    header_row: int = 0
    total_rows: list[int] = field(default_factory=list)
    """The numbers of the Total rows that were checked and left out."""

    def __post_init__(self) -> None:
        self.problems = Problems(self.name)
        self._mark: str | None = None
        self._passed_over: set[str] = set()
        self._distinct: dict[str, tuple[Array, pd.Index]] = {}
        self._distinct_is_of = self.cells

    def __len__(self) -> int:
        return len(self.cells)

    # Columns.

    def assign_roles(self, roles: Roles) -> None:
        """Find the roles' columns. Defects of single rows wait, to be raised with the others."""
        problems_before = self.problems.count
        self.roles = {}
        self._passed_over = set()
        for role, found in candidates(self.cells.columns, roles, self.options).items():
            free = [column for column in found if column not in self.roles.values()]
            if not free:
                continue
            column = free[0] if self.options.column(role) else self._choose(role, free, roles[role])
            if column:
                self.roles[role] = column
        self._check_named_columns(roles)
        for column in self.roles.values():
            self.require_single(column)
        if self.problems.count > problems_before:
            self.problems.raise_if_any()

    def _choose(self, role: str, columns: list[str], aliases: Iterable[str]) -> str:
        """Choose a role's column, and say so wherever the user might have expected another."""
        column, passed_over, disagreeing = choose_column(self.cells, columns, aliases)
        self._passed_over.update(passed_over)
        if passed_over:
            severity = "warning" if disagreeing else "info"
            others = listed(passed_over)
            if disagreeing:
                others = f"{listed(disagreeing)}, which says otherwise"
            fact = f"Column {column} was taken for {role}, and not {others}."
            advice = f"--column {self.options.input}.{role}=NAME chooses another."
            self.note("column_choice", severity, fact, advice)
        elif column and not {names.key(column), stem(column)} & {names.key(role), *aliases}:
            fact = f"Column {column} was taken for {role}, as a name that was cut short."
            self.note("column_choice", "info", fact)
        return column

    def _check_named_columns(self, roles: Roles) -> None:
        """Refuse a --column for this input that does not fit it. A shared one may be another's."""
        headers = list(self.cells.columns)
        for role, name in self.options.shared.get("columns", {}).items():
            if role in roles and (not name or named_column(headers, name)):
                self.options.used.add(("role", role))
        for role, name in self.options.own.get("columns", {}).items():
            if role not in roles:
                fix = f"Use one of these roles: {', '.join(roles)}."
                self.problems.add(f"role {role}", "is not one that this file has", fix)
            elif name and not named_column(headers, name):
                self.problems.add(f"column {name}", "is not in the file", self._how_to_name(role))

    def note_unread(self, keys: str = ".*", read: Iterable[str] = ()) -> None:
        """Warn of filled columns that were not read, among those whose key matches a pattern."""
        used = {*self.roles.values(), *self._passed_over, *read}
        for column in self.cells:
            if column in used or is_note(column) or not re.fullmatch(keys, names.key(column)):
                continue
            values = sorted(self.some_values(column))
            if values:
                fact = (
                    f"Column {column} of {self.name} was not read, so its rows count whatever it "
                    f"says ({listed(values, 4)})."
                )
                advice = "If it should narrow or change them, edit the rows."
                self.note("unused_column", "warning", fact, advice)

    def some_values(self, column: str) -> set[str]:
        """Return the filled ones among a column's first 50 distinct values."""
        return {parsing.code(cell) for cell in self.cells[column].unique()[:50]} - {""}

    def require_single(self, column: str) -> None:
        if f"{column}{REPEAT}2" in self.cells.columns:
            self.problems.add(f"column {column}", "appears twice", "Remove or rename one of them.")

    def _how_to_name(self, role: str) -> str:
        columns = listed(self.cells.columns, 60)
        return f"Name the right column with --column {role}=NAME. The file has: {columns}."

    def want(self, *roles: str) -> None:
        """Record a problem for each of these roles that has no column."""
        for role in roles:
            if role not in self.roles:
                self.problems.add("header", f"there is no {role} column", self._how_to_name(role))

    def require(self, *roles: str) -> None:
        """Stop here if one of these roles has no column, or if any problem has been recorded."""
        self.want(*roles)
        self.problems.raise_if_any()

    # Rows.

    def keep(self, mask: Mask) -> None:
        """Drop the other rows."""
        is_kept = np.asarray(mask, dtype=bool)
        self.cells = self.cells[is_kept].reset_index(drop=True)
        self.rows = self.rows[is_kept]

    def part(self, mask: Array) -> "Table":
        """Return some of the rows, to read without the cost of the others."""
        return replace(self, cells=self.cells[mask].reset_index(drop=True), rows=self.rows[mask])

    # Findings and problems.

    def note(self, check: str, severity: str, fact: str, advice: str = "", **figures: Any) -> None:
        """Record a finding about this table. The `figures` are fields of `Finding`."""
        self.findings.append(Finding(check, severity, self.options.input, fact, advice, **figures))

    def where(self, position: int, column: str = "") -> str:
        """Name a row, or a cell of a role or column, as the user's own program shows it."""
        place = f"{self.row_word} {self.rows[position]}"
        return f"{place}, column {self.roles.get(column, column)}" if column else place

    def flag(self, mask: Mask, column: str, cause: str, fix: str) -> None:
        """Record a problem in each row of the mask. `{}` in the cause stands for the cell."""
        name = self.roles.get(column, column)
        for position in np.flatnonzero(np.asarray(mask, dtype=bool)).tolist():
            cell = parsing.text(self.cells[name].iat[position])[:60] if name else ""
            self.problems.add(self.where(position, name), cause.replace("{}", repr(cell)), fix)

    def flag_blank(self, role: str, fix: str) -> None:
        self.flag(self.text(role) == "", role, "is blank", fix)

    def flag_repeats(
        self, keys: pd.DataFrame, what: str, fix: str, among: Mask | bool = True
    ) -> None:
        """Record a problem in each row whose key came earlier."""
        keys = keys.reset_index(drop=True)[np.broadcast_to(among, len(keys))]
        is_repeat = keys.duplicated()
        if not is_repeat.any():
            return
        by_key = keys.index.to_series().groupby([keys[name] for name in keys], dropna=False)
        first_with_key = by_key.transform("first")
        for position in keys.index[is_repeat]:
            key = ", ".join(filter(None, map(parsing.text, keys.loc[position])))
            cause = f"repeats the {what} of {self.where(first_with_key[position])} ({key})"
            self.problems.add(self.where(position), cause, fix)

    # Text.

    def text(
        self, role: str, convert: Callable[[Any], Any] = parsing.text, dtype: Any = "str"
    ) -> pd.Series:
        """Read a role's column, with the user's translation of values; blank if it is absent."""
        if role not in self.roles:
            return pd.Series(pa.repeat(pa.scalar("", pa.large_string()), len(self)), dtype="str")
        place, distinct = self.translated(role)
        return converted_cells(place, distinct, convert, dtype)

    def code(self, role: str) -> pd.Series:
        """Read a column of ids or codes, as text."""
        return self.text(role, parsing.code)

    def notice(self) -> str:
        """Return what the file asks every output to say, such as that its data are invented."""
        return " ".join(sorted(set(self.text("notice").unique()) - {""})[:3])

    def counts(self, role: str) -> Counter[str]:
        """Count the rows that have each text."""
        place, distinct = self.translated(role)
        blank_first = [distinct[-1], *distinct[:-1]]
        found: Counter[str] = Counter()
        for cell, count in zip(blank_first, np.bincount(place + 1).tolist(), strict=False):
            found[parsing.text(cell)] += count
        return found

    def distinct(self, column: str) -> tuple[Array, pd.Index]:
        """Return each row's place among a column's distinct values (-1 if blank), and those."""
        if self._distinct_is_of is not self.cells:
            self._distinct = {}
            self._distinct_is_of = self.cells
        if column not in self._distinct:
            place, values = pd.factorize(self.cells[column])
            self._distinct[column] = (place.astype(np.int32), values)
        return self._distinct[column]

    def translated(self, role: str) -> tuple[Array, list[Any]]:
        """As `distinct`, with the user's translations, and with a blank last for -1 to pick."""
        place, values = self.distinct(self.roles.get(role, role))
        cells = [*values.tolist(), None]
        translations = self.options.values(role)
        if translations:
            cells = [translations.get(parsing.code(cell).upper(), cell) for cell in cells]
        return place, cells

    # Numbers.

    def numbers(self, column: str, *, signed: bool = False) -> Array:
        """Read a role or column as numbers, NaN where blank."""
        return self.numbers_with_steps(column, signed=signed).values

    def numbers_with_steps(self, column: str, *, signed: bool = False) -> Numbers:
        name = self.roles.get(column, column)
        if name not in self.cells:
            return Numbers(np.full(len(self), np.nan), np.full(len(self), np.nan))
        place, distinct = self.translated(column)
        parsed = np.full((len(distinct), 2), np.nan)
        point_is_decimal = self.delimiter in (",", "\t") and self.decimal_mark() != ","
        if point_is_decimal:
            texts = [cell if isinstance(cell, str) else "" for cell in distinct]
            parsed = _plain_numbers(pd.Series(texts, dtype="str"))
        for position in np.flatnonzero(np.isnan(parsed[:, 0])):
            parsed[position] = self._number(distinct[position])
        values, steps = parsed[place].T

        is_unreadable = np.isinf(values)
        self.flag(is_unreadable, name, "{} is not a number", "Give a plain number, such as 1234.5.")
        values[is_unreadable] = np.nan
        steps[is_unreadable] = np.nan
        if not signed:
            self.flag(values < 0, name, "{} is negative", "Give zero or more.")
        self.flag(abs(values) > 1e18, name, "{} is impossibly large", "Correct the value.")
        return Numbers(values + 0.0, steps)  # adding 0.0 turns -0.0 into 0.0

    def numbers_quietly(self, column: str) -> Numbers:
        """As `numbers_with_steps`, leaving any defects for another reading to report."""
        problems = self.problems
        self.problems = Problems(self.name)
        try:
            return self.numbers_with_steps(column)
        finally:
            self.problems = problems

    def _number(self, cell: object) -> Number:
        written = parsing.text(cell)
        if not written or written in _DASHES:
            return _BLANK
        mark = "."
        if isinstance(cell, str) and not written.isdigit():
            mark = self.decimal_mark() or self._likely_mark(written)
        return parsing.number(written, mark) or _UNREADABLE

    def decimal_mark(self) -> str:
        """Return the mark that the user named, else the one that the numbers show, else ''."""
        if self._mark is None:
            self._mark = self.options.use("decimal") or self._mark_in_use()
        return self._mark

    def _mark_in_use(self) -> str:
        """Let the numbers that can be read in only one way, such as 1,5, vote on the mark."""
        # Coordinates may be pasted from elsewhere, and a county code may end in .0 in any locale.
        no_vote = ["geometry", *map(self.roles.get, ("latitude", "longitude", "fips"))]
        votes = {".": 0, ",": 0}
        for column in self.cells:
            if column in no_vote:
                continue
            _, values = self.distinct(column)
            for cell in values[:2000]:
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    fitting = [mark for mark in votes if parsing.number(parsing.text(cell), mark)]
                    if len(fitting) == 1:
                        votes[fitting[0]] += 1
        if not any(votes.values()):
            return ""
        return "," if votes[","] > votes["."] else "."

    def _likely_mark(self, written: str) -> str:
        """Settle whether 1,234 is over one or over a thousand, when no other number shows it."""
        as_point = parsing.number(written, ".")
        as_comma = parsing.number(written, ",")
        if not as_point or not as_comma or as_point == as_comma:
            return "."
        # Excel separates by semicolons where commas are decimal, and by commas where they are not.
        if self.delimiter == ";" or ("," in written and self.delimiter != ","):
            raise GeoRailError(
                f"{self.name}: {written!r} may be {as_point.value:g} or {as_comma.value:g}, and no "
                "other number in the file shows which. Add --decimal . or --decimal , to say "
                "which mark starts the decimals."
            )
        if "," in written:
            fact = f"Commas in the numbers of {self.name} were read as thousands separators."
            advice = "If they start the decimals, add --decimal ,"
            self.note("thousands_separator", "warning", fact, advice)
        return "."

    def degrees(self, role: str) -> Numbers:
        """Read latitudes or longitudes, NaN where they cannot be read."""
        hemispheres = "NS" if role.endswith("latitude") else "EW"
        written = self.text(role)
        parsed = _plain_numbers(written.str.removeprefix("-"))
        parsed[written.str.startswith("-").to_numpy(), 0] *= -1
        others = np.flatnonzero(np.isnan(parsed[:, 0]))
        for position, cell in zip(others, written.iloc[others], strict=True):
            parsed[position] = parsing.degrees(cell, hemispheres) or _BLANK
        return Numbers(*parsed.T)

    def years(self, role: str = "year", *, required: bool = False) -> Array:
        """Read years, as 0 where blank."""
        written = self.text(role, parsing.year)
        is_fiscal = self.text(role).str.match("(?i)f") & written.str.isdigit()
        if is_fiscal.any():
            fact = (
                f"In {self.name}, fiscal years such as {min(self.text(role)[is_fiscal])} were "
                "taken as the calendar years of the same number."
            )
            self.note("fiscal_year", "info", fact)
        is_year = written.str.fullmatch(r"(19|20|21)[0-9][0-9]")
        self.flag(~is_year & (written != ""), role, "{} is not a year", "Give four digits.")
        if required:
            self.flag_blank(role, "Give every row its year.")
        return written.where(is_year, "0").astype(int).to_numpy()
