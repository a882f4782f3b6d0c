"""A table of raw cells, whose columns are found by role and read as text or numbers."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geo_rail.errors import GeoRailError, Problems, listed
from geo_rail.files import parsing
from geo_rail.files.roles import (
    REPEAT,
    Judged,
    Roles,
    candidates,
    named_column,
    share_fitting,
    stem,
)
from geo_rail.findings import Finding
from geo_rail.reading import ReadOptions
from geo_rail.spatial.ground import Array

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
"""An input: a file, or a frame or GeoDataFrame."""
Mask: TypeAlias = Array | pd.Series
_JUDGED_ON = 300
"""How many of a column's distinct values are looked at to tell its role."""
_DASHES = ("-", "–", "—", "--")


def map_distinct(column: pd.Series, convert: Callable[[Any], Any], dtype: Any = "str") -> pd.Series:
    """Convert a column by converting each distinct value once."""
    codes, distinct = pd.factorize(column)
    return _spread(codes, [*distinct.tolist(), None], convert, dtype)


def is_note(column: str) -> bool:
    return parsing.key(column).startswith(("note", "comment"))


def is_among(text: pd.Series, others: pd.Series) -> Array:
    """As `Series.isin` for text, which pandas does one value at a time when there are many."""
    a, b = (pa.array(side, pa.large_string()) for side in (text, others))
    return pc.is_in(a, b).to_numpy(zero_copy_only=False)


def rows_among(rows: pd.DataFrame, others: pd.DataFrame, columns: str) -> Array:
    """Mark the rows that agree with one of the others in the named columns."""
    a, b = (pd.MultiIndex.from_frame(side[columns.split()]) for side in (rows, others))
    return a.isin(b)


def _spread(codes: Array, cells: list[Any], convert: Callable[[Any], Any], dtype: Any) -> pd.Series:
    converted = pd.array([convert(cell) for cell in cells], dtype=dtype)
    return pd.Series(converted.take(codes), dtype=dtype)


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
        self._rivals: set[str] = set()
        self._factorized: tuple[object, dict[str, tuple[Array, pd.Index]]] = None, {}

    def __len__(self) -> int:
        return len(self.cells)

    def assign_roles(self, roles: Roles) -> None:
        """Find the roles' columns. Defects of single rows wait, to be raised with the others."""
        headers, earlier = list(self.cells.columns), len([*self.problems])
        self.roles, self._rivals = {}, set()
        for role, found in candidates(headers, roles, self.options).items():
            free = [name for name in found if name not in self.roles.values()]
            if column := self._choose(role, free, roles[role]):
                self.roles[role] = column
        for role, name in self.options.shared.get("columns", {}).items():
            if role in roles and (not name or named_column(headers, name)):
                self.options.used.add(("role", role))
        for role, name in self.options.own.get("columns", {}).items():
            if role not in roles:
                fix = f"Use one of these roles: {', '.join(roles)}."
                self.problems.add(f"role {role}", "is not one that this file has", fix)
            elif name and not named_column(headers, name):
                self.problems.add(f"column {name}", "is not in the file", self._pick(role))
        for name in self.roles.values():
            self.require_single(name)
        if len([*self.problems]) > earlier:
            self.problems.raise_if_any()

    def _choose(self, role: str, columns: list[str], spec: Iterable[str]) -> str:
        """Take the best-named column whose values fit, and say so if there were others."""
        if not columns or self.options.column(role):
            return "".join(columns[:1])
        judged = spec if isinstance(spec, Judged) else Judged((), bool)
        if len(columns) == 1 and stem(columns[0]) not in judged.doubtful:
            if not {parsing.key(columns[0]), stem(columns[0])} & {parsing.key(role), *spec}:
                message = f"Column {columns[0]} was taken for {role}, as a name that was cut short."
                self.note("column_choice", "info", message)
            return columns[0]
        fit = {
            name: share_fitting(self.cells[name].unique()[:_JUDGED_ON], judged.meaning)
            for name in columns
        }
        fitting = [name for name in columns if fit[name] >= 0.5]
        best = next(iter(fitting or [n for n in columns if stem(n) not in judged.doubtful]), "")
        if not best or not (others := [name for name in columns if name != best]):
            return best
        self._rivals |= set(others)

        def disagrees(name: str) -> bool:
            is_twin = stem(name) == stem(best)
            if name not in fitting or not (is_twin or judged.meaning is not bool):
                return False
            read = parsing.key if judged.meaning is bool else judged.meaning
            a, b = (
                map_distinct(self.cells[n], lambda cell: str(read(parsing.code(cell)) or ""))
                for n in (best, name)
            )
            return bool(((a != b) & (b != "")).any())

        differing = list(filter(disagrees, others))
        if differing:
            severity = "warning"
            passed_over = f"{listed(differing)}, which says otherwise"
        else:
            severity = "info"
            passed_over = listed(others)
        fact = f"Column {best} was taken for {role}, and not {passed_over}."
        advice = f"--column {self.options.input}.{role}=NAME chooses another."
        self.note("column_choice", severity, fact, advice)
        return best

    def note_unread(self, names: str = ".*", read: Iterable[str] = ()) -> None:
        """Warn of filled columns that were not read, among those whose keys match `names`."""
        used = {*self.roles.values(), *self._rivals, *read}
        for name in self.cells:
            if name in used or is_note(name) or not re.fullmatch(names, parsing.key(name)):
                continue
            if values := sorted({parsing.code(c) for c in self.cells[name].unique()[:50]} - {""}):
                message = (
                    f"Column {name} of {self.name} was not read, so its rows count whatever it "
                    f"says ({listed(values, 4)})."
                )
                advice = "If it should narrow or change them, edit the rows."
                self.note("unused_column", "warning", message, advice)

    def require_single(self, column: str) -> None:
        if f"{column}{REPEAT}2" in self.cells.columns:
            self.problems.add(f"column {column}", "appears twice", "Remove or rename one of them.")

    def _pick(self, role: str) -> str:
        columns = listed(self.cells.columns, 60)
        return f"Name the right column with --column {role}=NAME. The file has: {columns}."

    def want(self, *roles: str) -> None:
        """Record a problem for each of these roles that has no column."""
        for role in roles:
            if role not in self.roles:
                self.problems.add("header", f"there is no {role} column", self._pick(role))

    def require(self, *roles: str) -> None:
        """Stop here if one of these roles has no column, or if any problem has been recorded."""
        self.want(*roles)
        self.problems.raise_if_any()

    def keep(self, mask: Mask) -> None:
        mask = np.asarray(mask, dtype=bool)
        self.cells, self.rows = self.cells[mask].reset_index(drop=True), self.rows[mask]

    def part(self, mask: Array) -> "Table":
        """Give some of the rows, to read without the cost of the others."""
        return replace(self, cells=self.cells[mask].reset_index(drop=True), rows=self.rows[mask])

    def notice(self) -> str:
        """Give what the file asks every output to say, such as that its data are invented."""
        return " ".join(sorted(set(self.text("notice").unique()) - {""})[:3])

    def note(self, check: str, severity: str, fact: str, advice: str = "", **figures: Any) -> None:
        """Record a finding about this table. The `figures` are fields of `Finding`."""
        self.findings.append(Finding(check, severity, self.options.input, fact, advice, **figures))

    def where(self, position: int, column: str = "") -> str:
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
        if (repeats := keys.duplicated()).any():
            groups = [keys[name] for name in keys]
            first = keys.index.to_series().groupby(groups, dropna=False).transform("first")
            for position in keys.index[repeats]:
                shown = ", ".join(filter(None, map(parsing.text, keys.loc[position])))
                cause = f"repeats the {what} of {self.where(first[position])} ({shown})"
                self.problems.add(self.where(position), cause, fix)

    def text(
        self, role: str, convert: Callable[[Any], Any] = parsing.text, dtype: Any = "str"
    ) -> pd.Series:
        """Read a role's column, with the user's translation of values; blank if it is absent."""
        if role not in self.roles:
            return pd.Series(pa.repeat(pa.scalar("", pa.large_string()), len(self)), dtype="str")
        return _spread(*self._translated(role), convert, dtype)

    def counts(self, role: str) -> Counter[str]:
        """Count the rows that have each text."""
        codes, cells = self._translated(role)
        found: Counter[str] = Counter()
        for cell, count in zip([cells[-1], *cells], np.bincount(codes + 1).tolist(), strict=False):
            found[parsing.text(cell)] += count
        return found

    def code(self, role: str) -> pd.Series:
        """Read a column of ids or codes, as text."""
        return self.text(role, parsing.code)

    def _translated(self, role: str) -> tuple[Array, list[Any]]:
        """Give each row's place among a column's distinct cells, and those cells, blank last."""
        codes, distinct = self.distinct(self.roles.get(role, role))
        cells = [*distinct.tolist(), None]
        if values := self.options.values(role):
            cells = [values.get(parsing.code(cell).upper(), cell) for cell in cells]
        return codes, cells

    def distinct(self, name: str) -> tuple[Array, pd.Index]:
        """Give each row's place among a column's distinct values, and those values."""
        if self._factorized[0] is not self.cells:
            self._factorized = self.cells, {}
        if name not in self._factorized[1]:
            codes, values = pd.factorize(self.cells[name])
            self._factorized[1][name] = codes.astype(np.int32), values
        return self._factorized[1][name]

    def numbers(self, column: str, *, signed: bool = False) -> Array:
        return self.numbers_with_steps(column, signed=signed)[0]

    def numbers_with_steps(self, column: str, *, signed: bool = False) -> tuple[Array, Array]:
        """Read a role or column as numbers, NaN where blank, with the size of each last digit."""
        name = self.roles.get(column, column)
        if name not in self.cells:
            return np.full(len(self), np.nan), np.full(len(self), np.nan)
        codes, written = self._translated(column)
        parsed = self._plain_numbers(written)
        for at in np.flatnonzero(np.isnan(parsed[:, 0])):
            parsed[at] = self._number(written[at])
        values, steps = parsed[codes].T
        bad = np.isinf(values)
        self.flag(bad, name, "{} is not a number", "Give a plain number, such as 1234.5.")
        values[bad] = steps[bad] = np.nan
        if not signed:
            self.flag(values < 0, name, "{} is negative", "Give zero or more.")
        self.flag(abs(values) > 1e18, name, "{} is impossibly large", "Correct the value.")
        return values + 0.0, steps

    def numbers_quietly(self, column: str) -> tuple[Array, Array]:
        """As `numbers_with_steps`, leaving any defects for another reading to report."""
        problems = self.problems
        self.problems = Problems(self.name)
        try:
            return self.numbers_with_steps(column)
        finally:
            self.problems = problems

    def _plain_numbers(self, written: list[Any]) -> Array:
        """Read the likes of 12.5 all at once, where that cannot be a thousand. Others are NaN."""
        parsed = np.full((len(written), 2), np.nan)
        if self.delimiter in (",", "\t") and self._decimal_mark("") == ".":
            text = pd.Series([c if isinstance(c, str) else "" for c in written], dtype="str")
            plain = text[text.str.fullmatch(parsing.PLAIN_NUMBER)]
            point = plain.str.find(".").to_numpy()
            decimals = np.where(point < 0, 0, plain.str.len().to_numpy() - point - 1)
            parsed[plain.index] = np.c_[pa.array(plain).cast(pa.float64()), 10.0**-decimals]
        return parsed

    def _number(self, cell: object) -> tuple[float, float]:
        """Give a value and its last digit's size. Blank is NaN, and unreadable is infinity."""
        written = parsing.text(cell)
        if not written or written in _DASHES:
            return np.nan, np.nan
        if not isinstance(cell, str) or written.isdigit():
            return parsing.number(written, ".") or (np.inf, np.inf)
        return parsing.number(written, self._decimal_mark(written)) or (np.inf, np.inf)

    def decimal_mark(self) -> str:
        """Return the mark that the user named, else the one that the numbers show, else ''."""
        if self._mark is None:
            self._mark = self.options.use("decimal") or self._mark_in_use()
        return self._mark

    def _decimal_mark(self, written: str) -> str:
        """Settle whether 1,234 is over one or over a thousand, from the file's other numbers."""
        if self.decimal_mark():
            return self.decimal_mark()
        as_point, as_comma = parsing.number(written, "."), parsing.number(written, ",")
        if as_point and as_comma and as_point != as_comma:
            if self.delimiter == ";" or ("," in written and self.delimiter != ","):
                raise GeoRailError(
                    f"{self.name}: {written!r} may be {as_point[0]:g} or {as_comma[0]:g}, and no "
                    "other number in the file shows which. Add --decimal . or --decimal , to say "
                    "which mark starts the decimals."
                )
            if "," in written:
                fact = f"Commas in the numbers of {self.name} were read as thousands separators."
                advice = "If they start the decimals, add --decimal ,"
                self.note("thousands_separator", "warning", fact, advice)
        return "."

    def _mark_in_use(self) -> str:
        votes = {".": 0, ",": 0}
        for name in self.cells:
            if name == "geometry" or name in map(self.roles.get, ("latitude", "longitude", "fips")):
                continue
            for cell in self.distinct(name)[1][:2000]:
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    fits = [mark for mark in votes if parsing.number(parsing.text(cell), mark)]
                    if len(fits) == 1:
                        votes[fits[0]] += 1
        return max(votes, key=votes.__getitem__) if any(votes.values()) else ""

    def degrees(self, role: str) -> Array:
        """Read latitudes or longitudes, as rows of the value and its last digit's size, or NaN."""
        sides = "NS" if role.endswith("latitude") else "EW"
        found = [parsing.degrees(text, sides) or (np.nan, np.nan) for text in self.text(role)]
        return np.reshape(found, (-1, 2))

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
        valid = written.str.fullmatch(r"(19|20|21)[0-9][0-9]")
        self.flag(~valid & (written != ""), role, "{} is not a year", "Give four digits.")
        if required:
            self.flag_blank(role, "Give every row its year.")
        return written.where(valid, "0").astype(int).to_numpy()
