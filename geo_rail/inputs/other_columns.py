"""What the columns of a network that have no role say about its track.

State and city networks keep a link's status or kind under any name: EXSDESC, MTFCC, DESCRIPTION.
So the values of every such column are looked at. What they say plainly is obeyed, with a note.
What they only might mean is a warning, which the user settles by translating the value.
"""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import names
from geo_rail.errors import counted, listed
from geo_rail.files import parsing
from geo_rail.files.table import Table
from geo_rail.inputs import track_words
from geo_rail.inputs.track_words import ELECTRIC, FOREIGN, IN_USE, PASSENGER_ONLY
from geo_rail.spatial.groups import Array

_MAYBE = "maybe"
_FATES = {
    "A": "abandoned, so they take no tons",
    "R": "removed, so they take no tons",
    "T": "trail, so they take no tons",
    "X": "out of service, so they take no tons",
    "Z": "transit or tourist track, so they take no tons",
    ELECTRIC: "electric, so they take no passenger tons",
    FOREIGN: "outside the US, so they take no tons",
}
# A column's name can only make us more careful. These hold the names of places and lines.
_OF_NAMES = re.compile(
    r"name|nm$|label|sub_?div|^sub|divis|^div|branch|district|region|city|town|county|place|muni|"
    r"station|street|corridor|agency|zone|area|^(from|to)",
    re.I,
)
# These are about another time, or about something other than the track.
_OF_OTHER_THINGS = re.compile(
    r"former|prev|prior|^old|^orig|hist_|history|future|plan(?!ned$)|propos(?!ed$)|adjac|parallel|"
    r"near|cross|xing|signal|bridge|station|(?<!rail)(?<!rail_)road|edit|record|review|project|"
    r"source|connect|land_?use",
    re.I,
)
_ASIDE = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$| - (.+)$")
# To rule out most names at once. Every word that `track_words` acts on has one of these in it.
_WORTH_READING = (
    r"(?i)ab[adn]|dis[mcu]|raz|demol|remov|pull|lift|trail|bank|activ|servi|use|usab|oos|embarg|"
    r"moth|operat|decom|dorm|defun|constr|built|light|lrt|subway|car|tram|mono|funic|transit|metro|"
    r"mover|touris|excurs|miniat|herit|museum|scenic|preserv|cog|elec|caten|third|3rd|fourth|4th|"
    r"contact|\d ?k?v|overhead|former|histor|salv|destr|retir|green|bike|clos|idle|suspen|propos|"
    r"plann|future|trolley|amuse|passeng|commut|heavy|r105|can|m[eé]?x|^ca$"
)


class Marked(NamedTuple):
    """For each link, what the other columns plainly say."""

    closed: Array
    """A NET code that takes no tons, or ''."""
    is_electric: Array
    is_foreign: Array


def read_other_columns(table: Table) -> Marked:
    """Look at every column that has no role, and report what is obeyed and what is in doubt."""
    closed = np.full(len(table), "", dtype=object)
    is_electric = np.zeros(len(table), dtype=bool)
    is_foreign = np.zeros(len(table), dtype=bool)
    for column in sorted(set(table.cells.columns) - set(table.roles.values())):
        meanings = _meanings_in(table, column)
        if not meanings:
            continue
        written = table.cells[column].map(parsing.code, na_action="ignore")
        for meaning in sorted(set(meanings.values())):
            values = sorted(value for value in meanings if meanings[value] == meaning)
            is_marked = written.isin(values).to_numpy()
            if meaning == _MAYBE:
                _warn(table, column, values, is_marked.sum())
                continue
            _note(table, column, values, is_marked.sum(), meaning)
            if meaning == ELECTRIC:
                is_electric |= is_marked
            elif meaning == FOREIGN:
                is_foreign |= is_marked
            else:
                closed[is_marked] = meaning
    return Marked(closed, is_electric, is_foreign)


def _meanings_in(table: Table, column: str) -> dict[str, str]:
    """Return the values of a column that are obeyed or in doubt, each with its meaning."""
    cells = table.cells[column]
    translations = table.options.values(column)
    header = track_words.read_value(column.removeprefix(f"{table.roles.get('osm_tags')} "))
    is_numeric = pd.api.types.is_numeric_dtype(cells)
    if is_numeric and not header.is_whole and not translations:
        return {}
    distinct = pd.Series(cells.dropna().unique()).astype("str")
    if not header.is_whole and not translations and not distinct.str.contains(_WORTH_READING).any():
        return {}

    values = sorted({parsing.code(cell) for cell in cells.dropna().unique()} - {""})
    if values and all(value.lower() in (*parsing.YES, *parsing.NO) for value in values):
        meanings = _flag_meanings(header, values)
    elif all(track_words.is_country(names.key(value)) for value in values):
        meanings = _country_meanings(column, values)
    else:
        meanings = _word_meanings(column, values, has_blanks=_has_blanks(cells))
    if _OF_OTHER_THINGS.search(column):
        meanings = dict.fromkeys(meanings, _MAYBE)
    for value in values:
        if value.upper() in translations:
            meanings[value] = _translated_meaning(table, column, translations[value.upper()])
    return {value: meaning for value, meaning in meanings.items() if meaning != IN_USE}


def _has_blanks(cells: pd.Series) -> bool:
    return any(parsing.text(cell) == "" for cell in cells.unique())


def _flag_meanings(header: track_words.Reading, values: list[str]) -> dict[str, str]:
    """Read a column of yes and no, whose name says what they answer: disused, IS_TRANSIT."""
    meaning = track_words.sole_meaning(header)
    if meaning not in _FATES or not (header.is_whole or header.is_clear):
        return {}
    said_yes = [value for value in values if value.lower() in parsing.YES]
    return dict.fromkeys(said_yes, meaning if header.is_whole else _MAYBE)


def _country_meanings(column: str, values: list[str]) -> dict[str, str]:
    keys = {value: names.key(value) for value in values}
    if len(values) == 1 and _OF_NAMES.search(column):
        return {}  # there is a Mexico in Missouri
    # Beside other countries, CA is Canada and not California.
    return {
        value: FOREIGN
        for value, key in keys.items()
        if track_words.is_foreign_country(key) or (key == "ca" and len(values) > 1)
    }


def _word_meanings(column: str, values: list[str], has_blanks: bool) -> dict[str, str]:
    readings = {value: track_words.read_value(value) for value in values}
    descriptive_share = sum(reading.is_whole for reading in readings.values()) / len(values)
    holds_names = bool(_OF_NAMES.search(column))
    # A word such as Metro is a kind of track only among other kinds, and never among names.
    has_contrast = len(values) > 1 or has_blanks
    lists_kinds = descriptive_share > 0.5 and has_contrast and not holds_names
    may_list_kinds = descriptive_share > 0.5 or (descriptive_share > 0.25 and not holds_names)

    meanings = {}
    for value, reading in readings.items():
        reading = _aside_of(value) or reading
        meaning = track_words.sole_meaning(reading)
        if meaning == IN_USE or not reading.meanings:
            continue
        is_plain = reading.is_whole and (reading.is_clear or lists_kinds)
        may_be_a_kind = reading.is_whole and may_list_kinds
        stands_among_kinds = lists_kinds and meaning != PASSENGER_ONLY
        if meaning in _FATES and is_plain:
            meanings[value] = meaning
        elif reading.is_clear or may_be_a_kind or stands_among_kinds:
            meanings[value] = _MAYBE
    return meanings


def _aside_of(value: str) -> track_words.Reading | None:
    """Read a status that follows a name, as in 'Katy Sub (abandoned)'."""
    aside = _ASIDE.search(value)
    if not aside:
        return None
    reading = track_words.read_value(aside[1] or aside[2])
    return reading if reading.is_whole and reading.is_clear else None


def _translated_meaning(table: Table, column: str, translation: str) -> str:
    if translation.lower() == FOREIGN:
        return FOREIGN
    reading = track_words.read_value(translation)
    meaning = track_words.sole_meaning(reading)
    if reading.is_whole and meaning in (*_FATES, IN_USE):
        return meaning
    fix = f"Under {_section(table, column)}, use active, abandoned, transit, electric or foreign."
    table.problems.add(f"column {column}", f"cannot be translated to {translation!r}", fix)
    return IN_USE


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _section(table: Table, column: str) -> str:
    key = column if re.fullmatch(r"[\w-]+", column, re.ASCII) else _quoted(column)
    return f"[read.{table.options.input}.values.{key}]"


def _shown(values: Iterable[str]) -> str:
    return listed((value[:60] for value in values), 6)


def _note(table: Table, column: str, values: list[str], link_count: int, meaning: str) -> None:
    fact = (
        f"Column {column} ({_shown(values)}) marks {counted(link_count, 'link')} as "
        f"{_FATES[meaning]}."
    )
    advice = (
        f'If that is wrong, write {_quoted(values[0])} = "active" under {_section(table, column)} '
        "in the config."
    )
    table.note("track_marked", "info", fact, advice, count=link_count)


def _warn(table: Table, column: str, values: list[str], link_count: int) -> None:
    fact = (
        f"Column {column} ({_shown(values)}) may mean that no diesel locomotive runs on "
        f"{counted(link_count, 'link')}. It was not acted on."
    )
    advice = (
        f'To settle it, write {_quoted(values[0])} = "active", "abandoned", "transit" or '
        f'"electric" under {_section(table, column)} in the config.'
    )
    table.note("track_in_doubt", "warning", fact, advice, count=link_count)
