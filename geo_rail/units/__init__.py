"""Units, scales and periods: what a text states, and which statement decides."""

from geo_rail.units.parse import Unit, grams_per_gallon, of_header, parse, split_header, words_of
from geo_rail.units.periods import is_one_year, is_period, spans_years, sums_years, without_period
from geo_rail.units.prose import in_prose, unclear_in
from geo_rail.units.resolve import Statement, UnitError, resolve
from geo_rail.units.spellings import GRAMS_PER_TON, LENGTH, MASS, VOLUME, YEAR

__all__ = [
    "GRAMS_PER_TON",
    "LENGTH",
    "MASS",
    "VOLUME",
    "YEAR",
    "Statement",
    "Unit",
    "UnitError",
    "grams_per_gallon",
    "in_prose",
    "is_one_year",
    "is_period",
    "of_header",
    "parse",
    "resolve",
    "spans_years",
    "split_header",
    "sums_years",
    "unclear_in",
    "without_period",
    "words_of",
]
