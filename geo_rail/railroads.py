"""Railroads by reporting mark or by name, and the class of each."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

from geo_rail.resources import DATA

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
    "bnsf": "BNSF", "burlingtonnorthern": "BNSF", "unionpacific": "UP", "uprr": "UP", "csx": "CSXT",
    "norfolksouthern": "NS", "kansascitysouthern": "KCS", "canadiannational": "CN",
    "canadianpacific": "CPRS", "cpkc": "CPKC", "amtrak": "AMTK", "njtransit": "NJT",
}  # fmt: skip


def _key(name: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower()))
    return _FILLER.sub("", words).replace(" ", "")


@cache
def _table() -> list[dict[str, str]]:
    with (DATA / "railroads.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


@cache
def _marks_by_key() -> dict[str, str]:
    names = {
        _key(name): row["mark"] for row in _table() for name in row["names"].split("|") if name
    }
    return names | {_key(row["mark"]): row["mark"] for row in _table()}


def default_marks() -> dict[str, list[str]]:
    return {kind: [row["mark"] for row in _table() if row["class"] == kind] for kind in KINDS}


def _known(name: str) -> list[str]:
    """Give the marks that a name stands for, if all of it is known: 'CSX and NS' gives two."""
    if mark := _marks_by_key().get(_key(name)):
        return [mark]
    for joiner in (r"&|\band\b| - ", r"[\s-]"):
        parts = [key for part in re.split(joiner, name, flags=re.I) if (key := _key(part))]
        if len(parts) > 1 and all(part in _marks_by_key() for part in parts):
            return [_marks_by_key()[part] for part in parts]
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
    if whole := _known(re.sub(r",", " ", cell)):
        return tuple(whole)
    marks: list[str] = []
    for part in map(str.strip, re.split(r"[,;/|+]", cell)):
        name, _, aside = part.partition("(")
        leading = [mark for start, mark in _LEADING.items() if _key(name).startswith(start)]
        if found := _known(name) or leading or _known(aside):
            marks += found
        elif _key(part) or part == cell.strip() != "":
            marks.append(part.upper())
    return tuple(marks)


def as_listed(names: Sequence[str]) -> list[str]:
    """Give a user's list as marks. A name stands for itself, and for its mark if it has one."""
    marks = [mark for name in names for mark in (name.strip().upper(), *_known(name)[:1])]
    return list(dict.fromkeys(marks))


def classes_in(cell: str, marks: Marks) -> dict[str, str]:
    """Give each railroad of a field with its class. The user's own spelling of one comes first."""
    listed = {mark: kind for kind, names in marks.items() for mark in names}
    if (written := cell.strip().upper()) in listed:
        return {written: listed[written]}
    return {mark: listed.get(mark, "class23") for mark in marks_in(cell)}


def canonical(name: str) -> str:
    """Give one spelling for a railroad, for comparing the rows of two tables."""
    same = {"UPRR": "UP", "CSX": "CSXT", "CP": "CPRS"}
    return " ".join(same.get(mark, _key(mark).upper() or mark) for mark in marks_in(name))
