"""Finding each role's column by its name.

A role is something that a reader needs from a table, such as `fips` or `tons`. Users' files call it
by many names, and `--column ROLE=NAME` settles any doubt.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from geo_rail import names
from geo_rail.files import parsing
from geo_rail.settings.reading import ReadOptions
from geo_rail.units import split_header

REPEAT = " #"
"""Put, with a number, after a header that the file has already used."""
_SHAPEFILE_NAME_LENGTH = 10


@dataclass(frozen=True)
class Judged:
    """A role whose column can be told by its values."""

    names: tuple[str, ...]
    meaning: Callable[[str], object]
    """Returns what a cell means in this role, and something false if it does not fit."""
    doubtful: tuple[str, ...] = ()
    """Names that often mean something else, and count only if the values fit."""

    def __iter__(self) -> Iterator[str]:
        return iter((*self.names, *self.doubtful))


Roles: TypeAlias = Mapping[str, Iterable[str]]
"""Each role, with the `names.key` of each column name that is taken for it, best first."""


def called(keys: str) -> tuple[str, ...]:
    """Return the names in a text that has spaces between them, for a table of roles."""
    return tuple(keys.split())


def stem(header: str) -> str:
    """Reduce a header to the name that roles know it by, without its unit."""
    return names.key(split_header(header.split(REPEAT)[0]).name)


def named_column(headers: list[str], name: str) -> str | None:
    """Find the column that the user means: exactly, else loosely, else without its unit."""
    if name in headers:
        return name
    for reduced in (names.key, stem):
        for header in headers:
            if reduced(header) == names.key(name):
                return header
    return None


def candidates(headers: Iterable[str], roles: Roles, options: ReadOptions) -> dict[str, list[str]]:
    """List the columns that could fill each role, best first: the user's choice, else by name."""
    columns = list(headers)
    chosen = _chosen_by_user(columns, roles, options)
    taken = {column for of_role in chosen.values() for column in of_role}

    columns_by_key: dict[str, list[str]] = {}
    for reduced in (names.key, stem):
        for column in columns:
            columns_by_key.setdefault(reduced(column), []).append(column)
    by_name: dict[str, list[str]] = {}
    for role in roles:
        if role not in chosen:
            aliases = _aliases(role, roles[role])
            by_name[role] = [column for key in aliases for column in columns_by_key.get(key, ())]
    _add_cut_names(columns, roles, by_name, taken)

    found = dict(chosen)
    for role, of_role in by_name.items():
        found[role] = [column for column in dict.fromkeys(of_role) if column not in taken]
    return {role: of_role for role, of_role in found.items() if of_role}


def _chosen_by_user(columns: list[str], roles: Roles, options: ReadOptions) -> dict[str, list[str]]:
    """Return the roles that the user has settled. One that is turned off has no column."""
    chosen: dict[str, list[str]] = {}
    for role in roles:
        asked = options.column(role)
        column = named_column(columns, asked) if asked else None
        if asked == "":
            chosen[role] = []
        elif column is not None:
            chosen[role] = [column]
    return chosen


def _aliases(role: str, aliases: Iterable[str]) -> list[str]:
    """Return a role's names. Its own comes first, unless it has a place among them."""
    own = names.key(role)
    return list(aliases) if own in aliases else [own, *aliases]


def _add_cut_names(
    columns: list[str], roles: Roles, found: dict[str, list[str]], taken: set[str]
) -> None:
    """Recognise names that a shapefile has cut short: TRACK_RIGH, and then TRACK_RI_1."""
    if max(map(len, columns), default=0) != _SHAPEFILE_NAME_LENGTH:
        return
    claimed = taken | {column for of_role in found.values() for column in of_role}
    for column in columns:
        start = names.key(re.sub(r"_?\d+$", "", column))
        if len(column) < _SHAPEFILE_NAME_LENGTH or column in claimed or len(start) <= 5:
            continue
        for role in found:
            fitting = [key for key in _aliases(role, roles[role]) if key.startswith(start)]
            if column[-1].isdigit():  # a numbered column can only be a numbered role
                fitting = [key for key in fitting if key[-1].isdigit()]
            if fitting and not found[role]:
                found[role] = [column]
                break


def share_fitting(values: Iterable[object], meaning: Callable[[str], object]) -> float:
    """Return the part of a column's filled cells that fit a role; 0 if none is filled."""
    filled = [written for written in map(parsing.code, values) if written]
    if not filled:
        return 0.0
    return len([written for written in filled if meaning(written)]) / len(filled)
