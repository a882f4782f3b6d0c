"""Finding each role's column, by its name and by its values."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from geo_rail.files import parsing
from geo_rail.reading import ReadOptions
from geo_rail.units import split_header

REPEAT = " #"
_SHAPEFILE_NAME = 10


@dataclass(frozen=True)
class Judged:
    """A role whose column can be told by its values."""

    names: tuple[str, ...]
    meaning: Callable[[str], object]
    """Gives what a cell means in this role, and something false if it does not fit."""
    doubtful: tuple[str, ...] = ()
    """Names that often mean something else, and count only if the values fit."""

    def __iter__(self) -> Iterator[str]:
        return iter((*self.names, *self.doubtful))


Roles: TypeAlias = Mapping[str, Iterable[str]]
"""Each role, with the column names that are taken for it, best first, as `parsing.key` gives."""


def stem(header: str) -> str:
    """Reduce a header to the name that roles know it by, without its unit."""
    return parsing.key(split_header(header.split(REPEAT)[0])[0])


def named_column(headers: list[str], name: str) -> str | None:
    """Find the column that the user means by a name."""
    for reduce in (str, parsing.key, stem):
        wanted = name if reduce is str else parsing.key(name)
        if found := [header for header in headers if reduce(header) == wanted]:
            return found[0]
    return None


def candidates(headers: Iterable[str], roles: Roles, options: ReadOptions) -> dict[str, list[str]]:
    """List the columns that could fill each role, best first: the user's choice, else by name."""
    names = list(headers)
    by_key: dict[str, list[str]] = {}
    for reduce in (parsing.key, stem):
        for header in names:
            by_key.setdefault(reduce(header), []).append(header)
    asked = {role: name for role in roles if (name := options.column(role)) is not None}
    columns = {role: named_column(names, name) if name else "" for role, name in asked.items()}
    chosen = {role: [name] if name else [] for role, name in columns.items() if name is not None}
    taken = {name for found in chosen.values() for name in found}
    by_name = {
        role: [n for alias in _aliases(role, aliases) for n in by_key.get(alias, ())]
        for role, aliases in roles.items()
        if role not in chosen
    }
    _add_cut_names(names, roles, by_name, taken)
    free = {r: [n for n in dict.fromkeys(found) if n not in taken] for r, found in by_name.items()}
    return {role: found for role, found in (chosen | free).items() if found}


def _aliases(role: str, aliases: Iterable[str]) -> list[str]:
    """Give a role's names. Its own comes first, unless it has a place among them."""
    return [*aliases] if parsing.key(role) in aliases else [parsing.key(role), *aliases]


def _add_cut_names(
    names: list[str], roles: Roles, found: dict[str, list[str]], taken: set[str]
) -> None:
    """Recognise names that a shapefile has cut short: TRACK_RIGH, and then TRACK_RI_1."""
    if max(map(len, names), default=0) != _SHAPEFILE_NAME:
        return
    known = taken | {name for columns in found.values() for name in columns}
    for name in names:
        if len(name) < _SHAPEFILE_NAME or name in known:
            continue
        start = parsing.key(re.sub(r"_?\d+$", "", name))
        is_numbered = name[-1].isdigit()
        for role in found:
            aliases = _aliases(role, roles[role])
            fits = [a for a in aliases if a.startswith(start) and a[-1].isdigit() >= is_numbered]
            if len(start) > 5 and fits and not found[role]:
                found[role] = [name]
                break


def share_fitting(values: Iterable[object], meaning: Callable[[str], object]) -> float:
    """Give the part of a column's filled cells that fit a role; 0 if none is filled."""
    filled = [text for value in values if (text := parsing.code(value))]
    return sum(bool(meaning(text)) for text in filled) / len(filled) if filled else 0.0
