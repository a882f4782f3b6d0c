"""Errors that a user can act on."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

_SHOWN_PER_FIX = 25


class GeoRailError(Exception):
    """Bad input or an output that cannot be written. The message gives the cause and the fix."""


class YardListError(GeoRailError):
    """A yard list that cannot be allocated. A study answers it by leaving a review page."""

    ADVICE = (
        "`geo-rail qa-yards` makes a page to review the whole list on, and `geo-rail "
        "apply-decisions` then writes a corrected one."
    )


class Problems:
    """Gathers the defects of one file, so that the user sees them all at once."""

    def __init__(self, file: str) -> None:
        self.file = file
        self._by_fix: dict[str, list[tuple[str, str]]] = {}

    def add(self, where: str, cause: str, fix: str) -> None:
        self._by_fix.setdefault(fix, []).append((where, cause))

    def __iter__(self) -> Iterator[tuple[str, str, str]]:
        """Yield the place, the cause and the fix of each."""
        return (
            (where, cause, fix) for fix, found in self._by_fix.items() for where, cause in found
        )

    def raise_if_any(self) -> None:
        count = sum(map(len, self._by_fix.values()))
        if not count:
            return
        lines = [f"{self.file} has {counted(count, 'problem')}:"]
        for fix, found in self._by_fix.items():
            lines += [f"  {where}: {cause}" for where, cause in found[:_SHOWN_PER_FIX]]
            if rest := found[_SHOWN_PER_FIX:]:
                places = listed((where.split(",")[0] for where, _ in rest), 40)
                lines.append(f"  and {len(rest):,} more like these: {places}")
            lines.append(f"    Fix: {fix}")
        raise GeoRailError("\n".join(lines))


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write '1 link' or '2,500 links'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, saying how many were left off."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def as_list(given: Any) -> list[Any]:
    """Take one value of an option, or several, as a list."""
    is_array = getattr(given, "ndim", None) == 1  # numpy's, or a pandas Series or Index
    if is_array or isinstance(given, list | tuple):
        return list(given)
    return [given]


def require_year(year: object) -> int | None:
    """Return a year that was given as an option, refusing what is none."""
    if year is None:
        return None
    if not re.fullmatch(r"(19|20|21)\d\d(\.0)?", str(year)):
        raise GeoRailError(f"--year cannot be {year!r}. Give a year from 1900 to 2199.")
    return int(str(year)[:4])


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among an option's choices."""
    allowed = list(choices)
    if value not in allowed:
        raise GeoRailError(f"{option} cannot be {value!r}. Use one of: {', '.join(allowed)}.")
