"""Errors that a user can act on."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_SHOWN_PER_FIX = 25


class GeoRailError(Exception):
    """Bad input, or an output that cannot be written. Every public function raises only this.

    Its message names the file, the row or column, the cause and the fix.

    Examples
    --------
    >>> try:
    ...     geo_rail.open_result("totals.csv")
    ... except geo_rail.GeoRailError as error:
    ...     print(error)
    totals.csv is not a result. Give the .gpkg that `geo-rail allocate` wrote.
    """


class YardListError(GeoRailError):
    """A yard list that cannot be allocated. A study answers it by leaving a review page."""

    ADVICE = (
        "`geo-rail qa-yards` makes a page to review the whole list on, and `geo-rail "
        "apply-decisions` then writes a corrected one."
    )


class Problem(NamedTuple):
    where: str
    cause: str
    fix: str


class Problems:
    """Gathers the defects of one file, so that the user sees them all at once."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._by_fix: dict[str, list[Problem]] = {}

    def add(self, where: str, cause: str, fix: str) -> None:
        self._by_fix.setdefault(fix, []).append(Problem(where, cause, fix))

    def __iter__(self) -> Iterator[Problem]:
        for problems in self._by_fix.values():
            yield from problems

    @property
    def count(self) -> int:
        return sum(len(problems) for problems in self._by_fix.values())

    def raise_if_any(self) -> None:
        """Raise one error that lists them, with each fix once after the problems that it mends."""
        if not self.count:
            return
        lines = [f"{self.file} has {counted(self.count, 'problem')}:"]
        for fix, problems in self._by_fix.items():
            for problem in problems[:_SHOWN_PER_FIX]:
                lines.append(f"  {problem.where}: {problem.cause}")
            rest = problems[_SHOWN_PER_FIX:]
            if rest:
                rows = [problem.where.split(",")[0] for problem in rest]
                lines.append(f"  and {len(rest):,} more like these: {listed(rows, 40)}")
            lines.append(f"    Fix: {fix}")
        raise GeoRailError("\n".join(lines))


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write '1 link' or '2,500 links'."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, saying how many were left off."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most:,} more"
    return shown


def as_list(given: Any) -> list[Any]:
    """Take one value of an option, or several, as a list."""
    is_array = getattr(given, "ndim", None) == 1  # numpy's, or a pandas Series or Index
    if is_array or isinstance(given, list | tuple):
        return list(given)
    return [given]


def require_year(year: object, option: str = "--year") -> int | None:
    """Return a year that was given as an option, refusing what is none."""
    if year is None:
        return None
    if not re.fullmatch(r"(19|20|21)\d\d(\.0)?", str(year)):
        raise GeoRailError(f"{option} cannot be {year!r}. Give a year from 1900 to 2199.")
    return int(str(year)[:4])


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among an option's choices."""
    allowed = list(choices)
    if value not in allowed:
        raise GeoRailError(f"{option} cannot be {value!r}. Use one of: {', '.join(allowed)}.")
