"""Railroads by reporting mark or by name, and the class of each."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

from geo_rail import names
from geo_rail.data import read_rows

Marks: TypeAlias = Mapping[str, Sequence[str]]
"""The marks or names on each class's list."""

KINDS = ("class1", "class23", "amtrak", "commuter", "transit", "no_railroad")
_FILLER = re.compile(
    r"\b(the|and|rail ?(road|way)s?|r ?r|r ?w ?y|ry|rail|company|co|corporation|corp|incorporated|"
    r"inc|llc|l l c|ltd|limited|system)\b"
)
_LEASE = re.compile(
    r"(\w.*?)[\s(\[,;-]+(?:(?:sub)?leased? (?:to|from|by)|(?:operated|op\.?|owned) by|lessee:?) "
    r"\s*(\w[^()\[\]]*?)[\s)\]]*",
    re.I,
)
# No other railroad's name starts with these, so a division or a note may follow them.
_LEADING = {
    "bnsf": "BNSF",
    "burlingtonnorthern": "BNSF",
    "unionpacific": "UP",
    "uprr": "UP",
    "csx": "CSXT",
    "norfolksouthern": "NS",
    "kansascitysouthern": "KCS",
    "canadiannational": "CN",
    "canadianpacific": "CPRS",
    "cpkc": "CPKC",
    "amtrak": "AMTK",
    "njtransit": "NJT",
}
_SAME_RAILROAD = {"UPRR": "UP", "CSX": "CSXT", "CP": "CPRS"}


def _without_filler(name: str) -> str:
    """Return a name's key, less words such as Railroad and Inc, which come and go."""
    return names.key(_FILLER.sub("", " ".join(names.words(name))))


@cache
def _table() -> list[dict[str, str]]:
    return read_rows("railroads.csv")


@cache
def _marks_by_key() -> dict[str, str]:
    by_name = {}
    for row in _table():
        for name in filter(None, row["names"].split("|")):
            by_name[_without_filler(name)] = row["mark"]
    by_mark = {_without_filler(row["mark"]): row["mark"] for row in _table()}
    return by_name | by_mark


def default_marks() -> dict[str, list[str]]:
    return {kind: [row["mark"] for row in _table() if row["class"] == kind] for kind in KINDS}


def _known(name: str) -> list[str]:
    """Return the marks that a name stands for, if all of it is known: 'CSX and NS' gives two."""
    marks = _marks_by_key()
    if _without_filler(name) in marks:
        return [marks[_without_filler(name)]]
    # First by the words that join two names, and then by every space or hyphen.
    for joiner in (r"&|\band\b| - ", r"[\s-]"):
        keys = [_without_filler(part) for part in re.split(joiner, name, flags=re.I)]
        keys = [key for key in keys if key]
        if len(keys) > 1 and all(key in marks for key in keys):
            return [marks[key] for key in keys]
    return []


def parties_to_lease(cell: str) -> list[str]:
    """Return both railroads of a field such as 'Union Pacific (leased to WATCO)', or nothing."""
    lease = _LEASE.fullmatch(cell.strip())
    return [lease[1], lease[2]] if lease else []


@lru_cache(maxsize=2**14)
def marks_in(cell: str) -> tuple[str, ...]:
    """Split a field into railroads. A known one gives its mark, and any other its own words."""
    parties = parties_to_lease(cell)
    if parties:
        return marks_in(parties[0]) + marks_in(parties[1])
    as_one_name = _known(cell.replace(",", " "))
    if as_one_name:
        return tuple(as_one_name)

    marks: list[str] = []
    for written in re.split(r"[,;/|+]", cell):
        part = written.strip()
        name, _, in_brackets = part.partition("(")
        key = _without_filler(name)
        by_start = [mark for start, mark in _LEADING.items() if key.startswith(start)]
        found = _known(name) or by_start or _known(in_brackets)
        is_whole_cell = part != "" and part == cell.strip()
        if found:
            marks += found
        elif _without_filler(part) or is_whole_cell:  # and not a stray "Inc" after a comma
            marks.append(part.upper())
    return tuple(marks)


def as_listed(listed_names: Sequence[str]) -> list[str]:
    """Return a user's list as marks. A name stands for itself, and for its mark if it has one."""
    marks = []
    for name in listed_names:
        marks += [name.strip().upper(), *_known(name)[:1]]
    return list(dict.fromkeys(marks))


def classes_in(cell: str, marks: Marks) -> dict[str, str]:
    """Return each railroad of a field with its class. One that is on no list is Class II/III."""
    class_of = {mark: kind for kind, of_kind in marks.items() for mark in of_kind}
    as_written = cell.strip().upper()
    if as_written in class_of:  # the user's own spelling comes first
        return {as_written: class_of[as_written]}
    return {mark: class_of.get(mark, "class23") for mark in marks_in(cell)}


def canonical(name: str) -> str:
    """Return one spelling for a railroad, for comparing the rows of two tables."""
    spellings = [
        _SAME_RAILROAD.get(mark) or _without_filler(mark).upper() or mark for mark in marks_in(name)
    ]
    return " ".join(spellings)
