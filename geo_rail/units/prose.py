"""Finding the units that a title or a footnote gives a table."""

import re
from collections.abc import Iterator

from geo_rail.units import spellings
from geo_rail.units.parse import Unit, take_unit, words_of
from geo_rail.units.spellings import ANY_SCALE, ANY_UNIT, PART_YEAR, WHOLE_YEAR

# A note may quote figures of other things, whose units are not the table's.
_OTHER_FIGURES = (
    # A rate, such as grams per gallon.
    rf"(?:{ANY_UNIT}) per (?:(?:{ANY_SCALE}) )?(?:{ANY_UNIT}|bhp|hp)",
    # Traffic.
    rf"(?:(?:{ANY_SCALE}) )?(?:gross ton|ton mile)s?",
    # An amount, such as "over 25 tons a year". A scale, a year or PM10 is no amount.
    rf"(?!(?:1000|000|10 3|10 6|19\d\d|20\d\d|pm25|pm10)\b)\d\d+ (?:{ANY_UNIT})"
    rf"(?: (?:{PART_YEAR}|{WHOLE_YEAR}))?",
    # Activity, lone letters and miles.
    r"(?:trains?|hours|jobs|engines|shifts) per \w+|[gl]|mi|miles?",
)
# What follows one of these words is about how the amounts were made.
_ABOUT_THE_METHOD = r"\b(?:converted|originally|factors?|assum\w+)\b.*"


def in_prose(text: str) -> Iterator[Unit]:
    """Yield the unit that each clause of a text states, as against figures that it quotes."""
    text = re.sub(r"(?i)\btons? \(metric\)", "tonnes", text)
    text = re.sub(r"\b(\d+)\.(\d+)", r"\1\2", text)  # so that 2.5 stays one word
    for clause in re.split(spellings.CLAUSE_ENDS, text):
        words = re.sub(_ABOUT_THE_METHOD, "", words_of(clause))
        for other_figure in _OTHER_FIGURES:
            words = re.sub(rf"\b(?:{other_figure})\b", " ", words)
        unit, _ = take_unit(words)
        # With no unit beside it, a scale counts only as the last word: "in thousands".
        ends_in_scale = re.search(r"\b(?:thousands|millions|1?000s?)$", words.strip())
        if not unit.quantity and not ends_in_scale:
            unit = unit._replace(scale=1.0)
        if unit != Unit():
            yield unit


def unclear_in(text: str) -> str:
    """Find what may be a unit or part of a year in a title, and is too doubtful to act on."""
    unclear_unit = rf"(?:^|\bin )((?:{spellings.UNCLEAR})(?: (?:{WHOLE_YEAR}))?)$"
    part_of_year = rf"\b({spellings.STRETCHES})\b"
    for clause in re.split(spellings.CLAUSE_ENDS, text):
        match = re.search(f"{unclear_unit}|{part_of_year}", words_of(clause))
        if match:
            return match[1] or match[2]
    return ""
