"""What a single value says of a piece of track, when its column's name is no guide.

A value is read whole. "Light rail" and "Abandoned in 1987" are made only of words that describe
track, and so say what it is. "Metro East" and "Trail Creek" have another word, and so are names.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from geo_rail.inputs.gazetteer import UNITED_STATES

IN_USE = "in use"
ELECTRIC = "electric"
FOREIGN = "foreign"
PASSENGER_ONLY = "passenger"
"""Might be transit, which takes no locomotive tons, or Amtrak's or commuter track, which does."""

# The other meanings are NET's codes. Transit is Z, as tourist lines are.
# These words mean one thing wherever they stand.
_CLEAR_WORDS = {
    "A": r"abandon(ed|ment)?|abandonded|aband|abnd|abdn?|abn",
    "R": r"dismantled|razed|demolished|(tracks?|rails?) (removed|pulled|lifted)",
    "T": r"rails? ?(to )?trails?|rail ?bank(ed)?|converted to trail",
    "X": r"in ?active|disused|out of (service|use)|oos|embargoed|discontinued|mothballed|"
    r"(non|not|no longer) ?(in )?(active|service|use|used|operational|operating|operated|usable)|"
    r"decommissioned|dormant|defunct|under construction|un ?built|not built|never built",
    "Z": r"light ?(rail|rapid)|lrt|subway|street ?cars?|tram(way|s)?|mono ?rail|funicular|"
    r"(rapid|mass|rail) transit|metro ?rail|cable cars?|people mover|tourist|tourism|excursion|"
    r"miniature|car ?line|(heritage|museum|scenic|preserved) rail(way|road)?|cog rail(way)?",
    ELECTRIC: r"electrified|catenary|(third|3rd|fourth|4th) rail|contact line|\d+ ?kv|\d+ v ?[ad]c|"
    r"overhead (wire|line|electric)s?",
}
# These are also the names of places, or may be said of other things than track.
_LOOSE_WORDS = {
    "A": r"former|historic(al)?",
    "R": r"removed|pulled|lifted|salvaged|destroyed|retired",
    "T": r"trails?|greenway|bike ?(path|way)",
    "X": r"closed|unused|idle|suspended|proposed|planned|future|construction",
    "Z": r"metro|transit|trolley|heritage|museum|scenic|preserved|amusement( park)?",
    ELECTRIC: r"electric(al)?|electrification|elec",
    PASSENGER_ONLY: r"passenger|commuter|heavy rail",
    IN_USE: r"active|operational|operating|operated|in (service|use)|open|existing|built|current|"
    r"functional|freight|commercial|cargo|goods|main( ?line)?|branch|secondary|spur|siding|yard|"
    r"industrial|lead|(standard|narrow) gauge|conventional|diesel|amtrak|intercity|class i+|mixed",
}
_NEGATED = r"(non|not|un|never|no) ?(electrified|electric|abandoned|closed|removed|transit|tourist)"
_FILLER = (
    r"rail(road|way)?s?|rr|ry|tracks?|trackage|lines?|route|corridor|system|service|status|only|"
    r"is|has|flag|yn|ind|in|since|the|or|and|of|use|row|right of way|feature|other|mass|\d+s?"
)
_NAMES_RAIL = r"rail(road|way)?s?|rr"
# The Census Bureau's feature classes, in TIGER's MTFCC.
_CODES = {"r1011": IN_USE, "r1051": "Z", "r1052": "Z"}
_FOREIGN_NAMES = ("can", "canada", "mx", "mex", "mexico", "unitedmexicanstates")


class Reading(NamedTuple):
    meanings: frozenset[str]
    is_clear: bool
    """Whether it has a word that is never just a name."""
    is_whole: bool
    """Whether every word of it describes track."""


@lru_cache(maxsize=2**14)
def read_value(value: str) -> Reading:
    """Return what the words of a cell, or of a column's name, say about track."""
    words = _words(value)
    if words in _CODES:
        return Reading(frozenset([_CODES[words]]), is_clear=True, is_whole=True)
    meanings = set()
    words, negations = re.subn(rf"\b({_NEGATED})\b", " ", words)
    if negations:
        meanings.add(IN_USE)
    words, clear = _take(_CLEAR_WORDS, words)
    words, loose = _take(_LOOSE_WORDS, words)
    meanings |= clear | loose
    if not meanings and re.search(rf"\b({_NAMES_RAIL})\b", words):
        meanings.add(IN_USE)
    left_over = re.sub(rf"\b({_FILLER})\b", "", words).strip()
    return Reading(frozenset(meanings), bool(clear), is_whole=bool(meanings) and not left_over)


def _words(value: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", value)  # as in LightRail
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _take(patterns: dict[str, str], words: str) -> tuple[str, set[str]]:
    """Return the words that are left, and the meanings of those that were taken out."""
    meanings = set()
    for meaning, pattern in patterns.items():
        words, found = re.subn(rf"\b({pattern})\b", " ", words)
        if found:
            meanings.add(meaning)
    return words, meanings


def sole_meaning(reading: Reading) -> str:
    """Return the one meaning of a value, or '' if its words pull different ways."""
    # Dead track is dead whatever it was: "abandoned main line".
    for dead in ("T", "R", "A", "X"):
        if dead in reading.meanings:
            is_mixed = IN_USE in reading.meanings and not reading.is_clear
            return "" if is_mixed else dead
    if "Z" in reading.meanings:
        return "" if IN_USE in reading.meanings else "Z"  # "freight and light rail" has both
    if ELECTRIC in reading.meanings:
        return ELECTRIC
    if IN_USE in reading.meanings:
        return IN_USE
    return PASSENGER_ONLY if reading.meanings else ""


def is_foreign_country(key: str) -> bool:
    """Tell whether a `names.key` is Canada's or Mexico's. CA may be California, so is not."""
    return key in _FOREIGN_NAMES


def is_country(key: str) -> bool:
    return key in (*UNITED_STATES, *_FOREIGN_NAMES, "ca")
