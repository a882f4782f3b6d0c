"""Units, scales and periods: what a text states, and which statement decides.

Every amount that is read goes through `resolve`. Its order of precedence is:

1. The file's format, where that fixes the unit, as FF10 does.
2. What the file states for the amount: its unit cell, its header and the title. These must agree.
3. The --units option, which fills in where the file states nothing.
4. Short tons, gallons or miles, a year.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

GRAMS_PER_TON = 907_184.74
LITRES_PER_GALLON = 3.785411784
MASS, VOLUME, LENGTH = "mass", "volume", "length"
YEAR = "year"

# Each spelling, with its size in short tons, gallons or miles.
_SPELLINGS = (
    (r"(?:metric (?:tons?|tonnes?)|tonnes?|megagrams?)", MASS, 1e6 / GRAMS_PER_TON),
    (r"(?:(?:long|imperial) tons?)", MASS, 1.12),
    (r"(?:(?:short |us |short|us)?tons?)", MASS, 1.0),
    (r"(?:lbs?|pounds?)", MASS, 1 / 2000),
    (r"(?:kgs?|kilograms?)", MASS, 1000 / GRAMS_PER_TON),
    (r"(?:g|grams?)", MASS, 1 / GRAMS_PER_TON),
    (r"(?:imp(?:erial)? gal(?:lon)?s?)", VOLUME, 4.54609 / LITRES_PER_GALLON),
    (r"(?:(?:us ?)?gal(?:lon)?s?)", VOLUME, 1.0),
    (r"(?:l|lit(?:er|re)s?)", VOLUME, 1 / LITRES_PER_GALLON),
    (r"(?:bbls?|barrels?)", VOLUME, 42.0),
    (r"(?:mi|miles?)", LENGTH, 1.0),
    (r"(?:km|kilomet(?:er|re)s?)", LENGTH, 1 / 1.609344),
)
_SHORTHAND = {
    r"s?tpy": "tons per year", "tpd": "tons per day", "ppd": "lb per day", "gpy": "gal per year",
    "gpd": "gal per day", "kgal": "thousand gal", "mmgal": "million gal", "e3gal": "thousand gal",
    "e6gal": "million gal", "ktons?": "thousand tons", "kilotons?": "thousand tons",
    "(?:metricton(?:ne)?s?|tons? metric)": "tonnes", "mmt": "million tonnes",
    "(ton|tonne|lb|pound|kg|gal|gallon)s?(?:per| )?(yr|year|day|hr|hour|mo|month)": r"\1 per \2",
}  # fmt: skip
_SCALES = (
    (r"billions?", 1e9),
    (r"millions?|1000000s?|10 ?6", 1e6),
    (r"thousands?|1000s?|000s?|10 ?3", 1e3),
    (r"hundreds?|100s", 1e2),
)
_PART_YEAR = (
    r"(?:per )?(?:(?:average|avg|typical) )?(?:(?:ozone|o3|summer|winter)(?: season)? (?:week ?)?"
    r"days?|(?:ozone|o3|summer|winter) season|week ?days?)|per (?:\w+ )?(?:day|d|week|month|mo|"
    r"quarter|season|hour|hr|s|sec)|(?:average|avg|typical) day|daily|weekly|monthly|quarterly|"
    r"hourly|seasonal|osd|o3d"
)
_WHOLE_YEAR = r"per (?:year|yr|y|annum)|annual(?:ly)?|yearly|a year|year|yr"
_ANY_UNIT = "|".join(pattern for pattern, _, _ in _SPELLINGS)
_ANY_SCALE = "|".join(pattern for pattern, _ in _SCALES)
_MONTHS = ("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?",
           "aug(?:ust)?", "sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?",
           "dec(?:ember)?")  # fmt: skip
_ANY_MONTH = "|".join(_MONTHS)
# From a month to any but the one before it: "May to September", and not "July to June".
_SOME_MONTHS = "|".join(
    rf"{month}(?: \d+)*(?: to| through| thru)?(?: \d\d?)? (?!{_MONTHS[at - 1]}\b)(?:{_ANY_MONTH})"
    for at, month in enumerate(_MONTHS)
)
_STRETCHES = (
    rf"{_SOME_MONTHS}|summer|winter|q[1-4]|(?:[1-9]|1[01]|three|six|nine) months?|ytd|"
    r"(?:half|mid|part(?:ial| of(?: the| a)?)?) ?(?:year(?:ly)?|yr)|(?:year|yr) to date|"
    r"(?:semi|bi) ?annual(?:ly)?|(?:first|second|third|fourth|1st|2nd|3rd|4th) (?:half|quarter)|"
    r"h[12](?= 20\d\d)"
)
"""Parts of a year. In a title they may be about the report, and not its amounts."""
_YEARS = r"(?:[2-9]|\d\d|two|three|four|five|ten|multi) ?(?:years?|yrs?)(?! (?:average|avg|mean)\b)"
_NOT_A_YEAR = rf"{_PART_YEAR}|{_STRETCHES}|{_YEARS}|day|season|quarter"
# In a title, a month may be the date of the report. In a header it is the amount's.
_PART_YEAR_HEADER = (
    rf"{_PART_YEAR}|(?:{_STRETCHES})(?! (?:season|(?:week ?)?days?))|(?<=. )day$|{_ANY_MONTH}"
)
_UNCLEAR = (
    r"[kmg]?t|[mg]?g|mtpy|mtco2e|oz|ounces?|cwt|[km]?l|m3|cubic \w+|mgal|mmbtu|k|mm?|ft|feet|kms|"
    rf"met(?:er|re)s?|percent|pct|(?:k|m|mm) (?:{_ANY_UNIT})|(?:{_ANY_UNIT}) (?:k|m|mm|per miles?)"
)
"""Units that mean different things to different people, or that are not converted."""
_RUN_TOGETHER = r"(?<=[a-z]{2}|Ox)(?=[A-Z])|(?i:(?<=[a-z]{3})(?=(?:lbs?|kg|km|tpd|tons|tonnes)$))"

_CLAUSE_ENDS = r"[;:()\[\]]|[.,] | and "


class Unit(NamedTuple):
    """What one place says about an amount. A part that it leaves open is empty."""

    quantity: str = ""
    size: float | None = None
    scale: float = 1.0
    period: str = ""
    """YEAR, or the words for a shorter one."""

    @property
    def is_part_year(self) -> bool:
        return self.period not in ("", YEAR)

    @property
    def factor(self) -> float:
        return (self.size or 1.0) * self.scale


class Statement(NamedTuple):
    place: str
    """As an error would name it: "the title 'In pounds'"."""
    unit: Unit


class Resolved(NamedTuple):
    factor: float
    """From the file's numbers to short tons, gallons or miles."""
    option_used: bool


class UnitError(ValueError):
    """The statements conflict, or describe something other than a year's amount."""


def words_of(text: str) -> str:
    """Reduce text to lower-case words, with / as 'per' and shorthand such as tpy written out."""
    text = unicodedata.normalize("NFKC", text).replace("/", " per ").replace("%", " percent ")
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text).lower()
    text = re.sub(r"\bx ?(?=1000|10\^)|(?<=000)(?=[a-rt-z])", " ", text)
    text = " ".join(re.findall(r"[a-z0-9]+", text))
    for short, full in _SHORTHAND.items():
        text = re.sub(rf"\b{short}\b", full, text)
    return text


def _take(pattern: str, words: str) -> tuple[str, str]:
    """Give the first match of whole words, and the words without it."""
    match = re.search(rf"\b(?:{pattern})\b", words)
    return (match[0], f"{words[: match.start()]} {words[match.end() :]}") if match else ("", words)


def _read(words: str) -> tuple[Unit, str]:
    """Take a period, a scale and a unit out of some words. Give the words that are left."""
    period, words = _take(_PART_YEAR, words)
    if not period:
        annual, words = _take(_WHOLE_YEAR, words)
        period = annual and YEAR
    unit = Unit(period=period)
    for pattern, scale in _SCALES:
        found, words = _take(pattern, words)
        unit = unit._replace(scale=scale) if found else unit
    for pattern, quantity, size in _SPELLINGS:
        found, words = _take(pattern, words)
        if found:
            unit = unit._replace(quantity=quantity, size=size)
            break
    return unit, " ".join(re.sub(r"\b(?:in|of|per)\b", "", words).split())


@lru_cache(maxsize=2**12)
def parse(text: str) -> Unit | None:
    """Read text that is a unit and nothing else, such as 'lb/yr' or '1,000 gal'."""
    unit, rest = _read(words_of(text))
    return None if rest else unit


@lru_cache(maxsize=2**12)
def split_header(header: str) -> tuple[str, str]:
    """Split 'NOx (tpy)' or 'fuel_1000_gal' into a name and a unit; the unit may be ''."""
    header = unicodedata.normalize("NFKC", header)
    if match := re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]\s*\**", header):
        name, inner = split_header(match[1]) if parse(match[2]) else (match[1], "")
        return name, f"{inner} {match[2]}".strip()
    for gap in re.finditer(r"[ _,-]+", header[:200]):
        name, rest = header[: gap.start()], header[gap.end() :]
        unit = parse(rest)
        is_unit = unit and unit.quantity in (MASS, VOLUME) and len(rest) > 1
        is_unit = is_unit or (unit and (unit.scale != 1 or rest.lower() == "km"))
        # MT may be metric tons or thousands of them, so it is a unit, and one that is refused.
        is_doubtful = re.fullmatch(r"(?:mt|t|tons?|lbs?|kg)(?:[ _/]+(?:per[ _])?\w+)?", rest, re.I)
        if name and (is_unit or is_doubtful):
            return name, rest
    return header, ""


def without_period(name: str) -> str:
    return " ".join(_take(_PART_YEAR_HEADER, words_of(name))[1].split())


def is_period(cell: str) -> bool:
    """Tell whether a cell names a period and nothing else."""
    words = words_of(cell)
    rest, found = re.subn(rf"\b(?:{_NOT_A_YEAR}|{_WHOLE_YEAR})\b", "", words)
    return bool(found) and not re.sub(r"\b(?:average|avg|total|of|the|\d{4})\b| ", "", rest)


def is_one_year(period: str) -> bool:
    """Tell whether a period cell means a year. 'Half year' and 'annual average day' do not."""
    period = unicodedata.normalize("NFKC", period)
    names_year = re.fullmatch(
        r"(?i)|a|all|([cf]y ?)?\d{4}|12 months|.*(annual|year|yr|tpy).*", period
    )
    words = words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", period))
    return bool(names_year) and not _take(_NOT_A_YEAR, re.sub(r"\b36[56] day\b", "", words))[0]


def sums_years(text: str) -> bool:
    """Tell whether a text says that amounts are added up over years."""
    return bool(_take(rf"cumulative|{_YEARS} (?:\w+ )?(?:totals?|sums?)", words_of(text))[0])


def spans_years(text: str) -> bool:
    """Tell whether a text names a run of years, and does not say that amounts are for one."""
    words = words_of(text)
    years = _take(r"(?:19|20)\d\d(?: to| through| thru)? (?:19|20)\d\d", words)[0]
    if not years or _take(rf"average|avg|mean|{_WHOLE_YEAR}", words)[0]:
        return False
    return int(years[-4:]) - int(years[:4]) > 1  # "2019-2020" is a fiscal year


def of_header(header: str) -> Unit | None:
    """Read what a column's name states. None if it has a unit that is not understood."""
    if (whole := parse(header)) and whole.quantity:  # "metric tons" is not tons of "metric"
        return whole
    name, written = split_header(header)
    if (unit := parse(written)) is None:
        return None
    words = words_of(name if parse(name) else re.sub(_RUN_TOGETHER, " ", name))
    hinted = _read(words)[0]
    ending = rf"(?:{_UNCLEAR})(?: (?:{_WHOLE_YEAR}))?" if not unit.quantity else "k|mm?|metric"
    if re.search(rf"\b(?:{ending})$", words):
        return None
    if not unit.quantity and not re.search(r"\b[gl]\b", words):
        unit = unit._replace(quantity=hinted.quantity, size=hinted.size)
    return unit._replace(
        scale=max(unit.scale, hinted.scale),
        period=_take(_PART_YEAR_HEADER, words)[0] or unit.period or hinted.period,
    )


def unclear_in(text: str) -> str:
    """Find what may be a unit or part of a year in a title, and is too doubtful to act on."""
    pattern = rf"(?:^|\bin )((?:{_UNCLEAR})(?: (?:{_WHOLE_YEAR}))?)$|\b({_STRETCHES})\b"
    found = (re.search(pattern, words_of(clause)) for clause in re.split(_CLAUSE_ENDS, text))
    return next((match[1] or match[2] for match in found if match), "")


def in_prose(text: str) -> Iterator[Unit]:
    """Find the units that a title or a footnote gives the table, as against figures it quotes."""
    text = re.sub(r"(?i)\btons? \(metric\)", "tonnes", text)
    for clause in re.split(_CLAUSE_ENDS, re.sub(r"\b(\d+)\.(\d+)", r"\1\2", text)):
        words = re.sub(r"\b(?:converted|originally|factors?|assum\w+)\b.*", "", words_of(clause))
        period = rf"(?: (?:{_PART_YEAR}|{_WHOLE_YEAR}))?"
        for other_figure in (
            rf"(?:{_ANY_UNIT}) per (?:(?:{_ANY_SCALE}) )?(?:{_ANY_UNIT}|bhp|hp)",
            rf"(?:(?:{_ANY_SCALE}) )?(?:gross ton|ton mile)s?",
            rf"(?!(?:1000|000|10 3|10 6|19\d\d|20\d\d|pm25|pm10)\b)\d\d+ (?:{_ANY_UNIT}){period}",
            r"(?:trains?|hours|jobs|engines|shifts) per \w+|[gl]|mi|miles?",
        ):
            words = re.sub(rf"\b(?:{other_figure})\b", " ", words)
        unit = _read(words)[0]
        is_bare_scale = unit.scale != 1 and not unit.quantity
        if is_bare_scale and not re.search(r"\b(?:thousands|millions|1?000s?)$", words.strip()):
            unit = unit._replace(scale=1.0)
        if unit != Unit():
            yield unit


def resolve(
    quantity: str, stated: Iterable[Statement], option: Statement | None = None, aimed: bool = False
) -> Resolved:
    """Give the factor for an amount, from all that is said about it.

    An `option` that is `aimed` at the input is one more statement, and must agree with the rest.
    """
    said = [s for s in stated if s.unit != Unit()]
    sized = [s for s in said if s.unit.size is not None or s.unit.scale != 1]
    is_used = option is not None and option.unit.quantity == quantity and (aimed or not sized)
    if option and is_used:
        said, sized = [*said, option], [*sized, option]
    for place, unit in said:
        if unit.is_part_year:
            raise UnitError(f"{place} says {unit.period!r}, and amounts must be for a year")
        if unit.quantity not in ("", quantity):
            raise UnitError(f"{place} is a unit of {unit.quantity}, not of {quantity}")
    whole = [s for s in sized if s.unit.size is not None]
    scale = max((s.unit.scale for s in sized), default=1.0)
    for one in sized:
        differing = [s for s in sized if s.unit.scale != one.unit.scale]
        if one in whole:
            differing += [s for s in whole if s.unit.size != one.unit.size]
        if differing:
            raise UnitError(f"{one.place} and {differing[0].place} give different units")
    return Resolved(scale * (whole[0].unit.size or 1.0 if whole else 1.0), is_used)


def grams_per_gallon(text: str, bhp_hr_per_gal: float) -> float | None:
    """Give the factor from an emission factor's unit to g/gal, or None if it is not known."""
    words = words_of(text)
    if re.fullmatch(r"(?:g|grams?) ?(?:per )?b?hp ?(?:per )?(?:hr?|hour)", words):
        return bhp_hr_per_gal
    squeezed = re.fullmatch(r"(g|kg|lb)(?:per)?((?:1000)?gal)", words.replace(" ", ""))
    above, _, below = words.partition(" per ") if not squeezed else (squeezed[1], "", squeezed[2])
    mass, volume = parse(above), parse(below)
    if not (mass and volume and mass.size and volume.size) or mass.period or volume.period:
        return None
    if (mass.quantity, volume.quantity) != (MASS, VOLUME):
        return None
    return float(f"{mass.size * mass.scale * GRAMS_PER_TON / (volume.size * volume.scale):.15g}")
