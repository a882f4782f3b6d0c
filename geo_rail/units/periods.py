"""Telling whether a text is about one year, a part of one, or several."""

import re
import unicodedata

from geo_rail.units import spellings
from geo_rail.units.parse import find_words, take_words, words_of


def without_period(name: str) -> str:
    """Return a header's words, less any that name a part of the year."""
    _, rest = take_words(spellings.PART_YEAR_HEADER, words_of(name))
    return " ".join(rest.split())


def is_period(cell: str) -> bool:
    """Tell whether a cell names a period and nothing else."""
    any_period = rf"\b(?:{spellings.NOT_A_YEAR}|{spellings.WHOLE_YEAR})\b"
    rest, periods = re.subn(any_period, "", words_of(cell))
    rest = re.sub(r"\b(?:average|avg|total|of|the|\d{4})\b", "", rest)
    return periods > 0 and not rest.strip()


def is_one_year(period: str) -> bool:
    """Tell whether a period cell means a year. 'Half year' and 'annual average day' do not."""
    period = unicodedata.normalize("NFKC", period)
    # A blank counts, and so does A, which is EPA's code for annual.
    if not re.fullmatch(r"(?i)|a|all|([cf]y ?)?\d{4}|12 months|.*(annual|year|yr|tpy).*", period):
        return False
    words = words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", period))  # as in HalfYear
    words = re.sub(r"\b36[56] day\b", "", words)
    return not find_words(spellings.NOT_A_YEAR, words)


def sums_years(text: str) -> bool:
    """Tell whether a text says that amounts are added up over years."""
    pattern = rf"cumulative|{spellings.YEARS} (?:\w+ )?(?:totals?|sums?)"
    return bool(find_words(pattern, words_of(text)))


def spans_years(text: str) -> bool:
    """Tell whether a text names a run of years, and does not say that amounts are for one."""
    words = words_of(text)
    span = find_words(r"(?:19|20)\d\d(?: to| through| thru)? (?:19|20)\d\d", words)
    if not span or find_words(rf"average|avg|mean|{spellings.WHOLE_YEAR}", words):
        return False
    return int(span[-4:]) - int(span[:4]) > 1  # "2019-2020" is a fiscal year
