"""Reading the unit in a cell or a column's name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from geo_rail.units import spellings
from geo_rail.units.spellings import GRAMS_PER_TON, MASS, VOLUME, YEAR


class Unit(NamedTuple):
    """What one place says about an amount. A part that it leaves open is empty."""

    quantity: str = ""
    size: float | None = None
    """In short tons, gallons or miles."""
    scale: float = 1.0
    """1000, for amounts in thousands."""
    period: str = ""
    """YEAR, or the words for a shorter one."""

    @property
    def is_part_year(self) -> bool:
        return self.period not in ("", YEAR)

    @property
    def factor(self) -> float:
        return (self.size or 1.0) * self.scale


class Header(NamedTuple):
    name: str
    unit: str


def words_of(text: str) -> str:
    """Reduce text to lower-case words, with / as 'per' and shorthand such as tpy written out."""
    text = unicodedata.normalize("NFKC", text).replace("/", " per ").replace("%", " percent ")
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text).lower()  # 1,000 is one word
    text = re.sub(r"\bx ?(?=1000|10\^)|(?<=000)(?=[a-rt-z])", " ", text)  # x1000 and 1000gal
    text = " ".join(re.findall(r"[a-z0-9]+", text))
    for short, full in spellings.SHORTHAND.items():
        text = re.sub(rf"\b{short}\b", full, text)
    return text


def find_words(pattern: str, words: str) -> str:
    """Return the first match of whole words, or ''."""
    found, _ = take_words(pattern, words)
    return found


def take_words(pattern: str, words: str) -> tuple[str, str]:
    """Return the first match of whole words, and the words without it."""
    match = re.search(rf"\b(?:{pattern})\b", words)
    if not match:
        return "", words
    return match[0], f"{words[: match.start()]} {words[match.end() :]}"


def take_unit(words: str) -> tuple[Unit, str]:
    """Take a period, a scale and a unit out of some words. Return them, and the words left."""
    period, words = take_words(spellings.PART_YEAR, words)
    if not period:
        annual, words = take_words(spellings.WHOLE_YEAR, words)
        period = YEAR if annual else ""
    unit = Unit(period=period)
    for pattern, scale in spellings.SCALES.items():
        found, words = take_words(pattern, words)
        if found:
            unit = unit._replace(scale=scale)
    for spelling in spellings.SPELLINGS:
        found, words = take_words(spelling.pattern, words)
        if found:
            unit = unit._replace(quantity=spelling.quantity, size=spelling.size)
            break
    return unit, " ".join(word for word in words.split() if word not in ("in", "of", "per"))


@lru_cache(maxsize=2**12)
def parse(text: str) -> Unit | None:
    """Read text that is a unit and nothing else, such as 'lb/yr' or '1,000 gal'."""
    unit, rest = take_unit(words_of(text))
    return None if rest else unit


@lru_cache(maxsize=2**12)
def split_header(header: str) -> Header:
    """Split 'NOx (tpy)' or 'fuel_1000_gal' into a name and a unit; the unit may be ''."""
    header = unicodedata.normalize("NFKC", header)
    bracketed = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]\s*\**", header)
    if bracketed:
        before, inside = bracketed.groups()
        if not parse(inside):
            return Header(before, inside.strip())
        # Part of the unit may stand before the brackets, as in 'Fuel gal (thousands)'.
        name, unit_before = split_header(before)
        return Header(name, f"{unit_before} {inside}".strip())
    for gap in re.finditer(r"[ _,-]+", header[:200]):
        name = header[: gap.start()]
        ending = header[gap.end() :]
        if name and _is_unit_ending(ending):
            return Header(name, ending)
    return Header(header, "")


def _is_unit_ending(ending: str) -> bool:
    # MT may be metric tons or thousands of them, so it is a unit, and one that is refused.
    if re.fullmatch(r"(?:mt|t|tons?|lbs?|kg)(?:[ _/]+(?:per[ _])?\w+)?", ending, re.I):
        return True
    unit = parse(ending)
    if unit is None:
        return False
    is_amount = unit.quantity in (MASS, VOLUME) and len(ending) > 1  # a lone g or l is a label
    return is_amount or unit.scale != 1 or ending.lower() == "km"


def of_header(header: str) -> Unit | None:
    """Read what a column's name states. None if it has a unit that is not understood."""
    whole = parse(header)
    if whole and whole.quantity:  # "metric tons" is not tons of "metric"
        return whole
    name, written = split_header(header)
    unit = parse(written)
    if unit is None:
        return None

    # The name itself may hold more of the unit, as NOxTons and "Daily fuel (gal)" do.
    words = words_of(name if parse(name) else re.sub(spellings.RUN_TOGETHER, " ", name))
    in_name, _ = take_unit(words)
    if unit.quantity:
        doubtful_ending = "k|mm?|metric"
    else:
        doubtful_ending = rf"(?:{spellings.UNCLEAR})(?: (?:{spellings.WHOLE_YEAR}))?"
    if re.search(rf"\b(?:{doubtful_ending})$", words):
        return None
    if not unit.quantity and not find_words("[gl]", words):
        unit = unit._replace(quantity=in_name.quantity, size=in_name.size)
    return unit._replace(
        scale=max(unit.scale, in_name.scale),
        period=find_words(spellings.PART_YEAR_HEADER, words) or unit.period or in_name.period,
    )


def grams_per_gallon(text: str, bhp_hr_per_gal: float) -> float | None:
    """Return the factor from an emission factor's unit to g/gal, or None if it is not known."""
    words = words_of(text)
    if re.fullmatch(r"(?:g|grams?) ?(?:per )?b?hp ?(?:per )?(?:hr?|hour)", words):
        return bhp_hr_per_gal
    run_together = re.fullmatch(r"(g|kg|lb)(?:per)?((?:1000)?gal)", words.replace(" ", ""))
    if run_together:
        numerator, denominator = run_together.groups()
    else:
        numerator, _, denominator = words.partition(" per ")
    mass = parse(numerator)
    volume = parse(denominator)
    if not mass or mass.quantity != MASS or mass.period:
        return None
    if not volume or volume.quantity != VOLUME or volume.period:
        return None
    # Fifteen digits, so that g/gal itself gives exactly 1.
    return float(f"{mass.factor * GRAMS_PER_TON / volume.factor:.15g}")
