"""The ways in which people write units, scales and periods.

The patterns match whole words of a text that `parse.words_of` has reduced to lower-case words.
"""

from typing import NamedTuple

GRAMS_PER_TON = 907_184.74
LITRES_PER_GALLON = 3.785411784

# What a unit measures.
MASS = "mass"
VOLUME = "volume"
LENGTH = "length"

YEAR = "year"


class Spelling(NamedTuple):
    pattern: str
    quantity: str
    size: float
    """In short tons, gallons or miles."""


# The first that fits is taken, so "metric tons" comes before "tons".
SPELLINGS = (
    Spelling(r"(?:metric (?:tons?|tonnes?)|tonnes?|megagrams?)", MASS, 1e6 / GRAMS_PER_TON),
    Spelling(r"(?:(?:long|imperial) tons?)", MASS, 1.12),
    Spelling(r"(?:(?:short |us |short|us)?tons?)", MASS, 1.0),
    Spelling(r"(?:lbs?|pounds?)", MASS, 1 / 2000),
    Spelling(r"(?:kgs?|kilograms?)", MASS, 1000 / GRAMS_PER_TON),
    Spelling(r"(?:g|grams?)", MASS, 1 / GRAMS_PER_TON),
    Spelling(r"(?:imp(?:erial)? gal(?:lon)?s?)", VOLUME, 4.54609 / LITRES_PER_GALLON),
    Spelling(r"(?:(?:us ?)?gal(?:lon)?s?)", VOLUME, 1.0),
    Spelling(r"(?:l|lit(?:er|re)s?)", VOLUME, 1 / LITRES_PER_GALLON),
    Spelling(r"(?:bbls?|barrels?)", VOLUME, 42.0),
    Spelling(r"(?:mi|miles?)", LENGTH, 1.0),
    Spelling(r"(?:km|kilomet(?:er|re)s?)", LENGTH, 1 / 1.609344),
)
SHORTHAND = {
    r"s?tpy": "tons per year",
    "tpd": "tons per day",
    "ppd": "lb per day",
    "gpy": "gal per year",
    "gpd": "gal per day",
    "kgal": "thousand gal",
    "mmgal": "million gal",
    "e3gal": "thousand gal",
    "e6gal": "million gal",
    "ktons?": "thousand tons",
    "kilotons?": "thousand tons",
    "(?:metricton(?:ne)?s?|tons? metric)": "tonnes",
    "mmt": "million tonnes",
    "(ton|tonne|lb|pound|kg|gal|gallon)s?(?:per| )?(yr|year|day|hr|hour|mo|month)": r"\1 per \2",
}
SCALES = {
    r"billions?": 1e9,
    r"millions?|1000000s?|10 ?6": 1e6,
    r"thousands?|1000s?|000s?|10 ?3": 1e3,
    r"hundreds?|100s": 1e2,
}

PART_YEAR = (
    r"(?:per )?(?:(?:average|avg|typical) )?(?:(?:ozone|o3|summer|winter)(?: season)? (?:week ?)?"
    r"days?|(?:ozone|o3|summer|winter) season|week ?days?)|per (?:\w+ )?(?:day|d|week|month|mo|"
    r"quarter|season|hour|hr|s|sec)|(?:average|avg|typical) day|daily|weekly|monthly|quarterly|"
    r"hourly|seasonal|osd|o3d"
)
WHOLE_YEAR = r"per (?:year|yr|y|annum)|annual(?:ly)?|yearly|a year|year|yr"
ANY_UNIT = "|".join(spelling.pattern for spelling in SPELLINGS)
ANY_SCALE = "|".join(SCALES)
_MONTHS = (
    "jan(?:uary)?",
    "feb(?:ruary)?",
    "mar(?:ch)?",
    "apr(?:il)?",
    "may",
    "june?",
    "july?",
    "aug(?:ust)?",
    "sep(?:t|tember)?",
    "oct(?:ober)?",
    "nov(?:ember)?",
    "dec(?:ember)?",
)
_ANY_MONTH = "|".join(_MONTHS)
# From a month to any but the one before it: "May to September", and not "July to June".
_SOME_MONTHS = "|".join(
    rf"{month}(?: \d+)*(?: to| through| thru)?(?: \d\d?)? "
    rf"(?!{_MONTHS[place - 1]}\b)(?:{_ANY_MONTH})"
    for place, month in enumerate(_MONTHS)
)
STRETCHES = (
    rf"{_SOME_MONTHS}|summer|winter|q[1-4]|(?:[1-9]|1[01]|three|six|nine) months?|ytd|"
    r"(?:half|mid|part(?:ial| of(?: the| a)?)?) ?(?:year(?:ly)?|yr)|(?:year|yr) to date|"
    r"(?:semi|bi) ?annual(?:ly)?|(?:first|second|third|fourth|1st|2nd|3rd|4th) (?:half|quarter)|"
    r"h[12](?= 20\d\d)"
)
"""Parts of a year. In a title they may be about the report, and not its amounts."""
# Several years, but not an average over them.
YEARS = r"(?:[2-9]|\d\d|two|three|four|five|ten|multi) ?(?:years?|yrs?)(?! (?:average|avg|mean)\b)"
NOT_A_YEAR = rf"{PART_YEAR}|{STRETCHES}|{YEARS}|day|season|quarter"
# In a title, a month may be the date of the report. In a header it is the amount's.
PART_YEAR_HEADER = (
    rf"{PART_YEAR}|(?:{STRETCHES})(?! (?:season|(?:week ?)?days?))|(?<=. )day$|{_ANY_MONTH}"
)
UNCLEAR = (
    r"[kmg]?t|[mg]?g|mtpy|mtco2e|oz|ounces?|cwt|[km]?l|m3|cubic \w+|mgal|mmbtu|k|mm?|ft|feet|kms|"
    rf"met(?:er|re)s?|percent|pct|(?:k|m|mm) (?:{ANY_UNIT})|(?:{ANY_UNIT}) (?:k|m|mm|per miles?)"
)
"""Units that mean different things to different people, or that are not converted."""
# Where a header such as NOxTons or fuelkg has lost its space.
RUN_TOGETHER = r"(?<=[a-z]{2}|Ox)(?=[A-Z])|(?i:(?<=[a-z]{3})(?=(?:lbs?|kg|km|tpd|tons|tonnes)$))"

CLAUSE_ENDS = r"[;:()\[\]]|[.,] | and "
