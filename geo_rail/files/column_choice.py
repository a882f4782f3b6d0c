"""Choosing among the columns that could fill a role, by their values."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from geo_rail import names
from geo_rail.files import parsing
from geo_rail.files.columns import map_distinct
from geo_rail.files.roles import Judged, share_fitting, stem

_JUDGED_ON = 300
"""How many of a column's distinct values are looked at to tell its role."""


class Choice(NamedTuple):
    column: str
    """Blank if none will do."""
    passed_over: list[str]
    disagreeing: list[str]
    """Those passed over that could have been meant, and would give other values."""


def choose_column(cells: pd.DataFrame, columns: list[str], role: Iterable[str]) -> Choice:
    """Take the best-named column whose values fit. `role` is its entry in a table of roles."""
    # A role that has only names is fitted by any filled cell.
    judged = role if isinstance(role, Judged) else Judged((), bool)
    trusted = [column for column in columns if stem(column) not in judged.doubtful]
    if len(columns) == 1 and trusted:
        return Choice(columns[0], [], [])

    fitting = [
        column
        for column in columns
        if share_fitting(cells[column].unique()[:_JUDGED_ON], judged.meaning) >= 0.5
    ]
    if not fitting and not trusted:
        return Choice("", [], [])
    best = (fitting or trusted)[0]
    others = [column for column in columns if column != best]

    rivals = [column for column in others if column in fitting]
    meaning = judged.meaning
    if not isinstance(role, Judged):
        # With no test of their values, only columns of the same name are surely rivals.
        rivals = [column for column in rivals if stem(column) == stem(best)]
        meaning = names.key
    disagreeing = [column for column in rivals if _disagree(cells[best], cells[column], meaning)]
    return Choice(best, others, disagreeing)


def _disagree(chosen: pd.Series, other: pd.Series, meaning: Callable[[str], object]) -> bool:
    """Tell whether the other column, where it is filled, means something else in any row."""

    def read(cell: object) -> str:
        return str(meaning(parsing.code(cell)) or "")

    other_meanings = map_distinct(other, read)
    return bool(((other_meanings != "") & (other_meanings != map_distinct(chosen, read))).any())
