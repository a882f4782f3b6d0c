"""The meaning of single cells: text, codes, numbers and coordinates."""

import math
import re
from typing import NamedTuple

import pandas as pd

YES = ("y", "yes", "1", "t", "true")
NO = ("n", "no", "0", "f", "false")
PLAIN_NUMBER = r"[0-9]{1,15}(?:\.[0-9]{0,20})?"

_BLANKS = {"#N\\A", "#N/A", "N/A", "NULL", "<NULL>", "NAN", "NONE"}
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ue000\ue001\ufffe\uffff]")
_PLAIN_NUMBER = re.compile(PLAIN_NUMBER)
_WHOLE_WITH_ZEROS = re.compile(r"(\d+)[.,]0{1,2}")
_NAMED_YEAR = re.compile(r"(?i)(?:s?fy|ffy|cy|fiscal(?: year)?|calendar year)[ -]?(\d{4})")
_DEGREES_MINUTES_SECONDS = re.compile(
    r"(\d{1,3})\s*(?:[°ºd:\s-]|deg)\s*(\d{1,2}(?:[.,]\d+)?)\s*"
    r"(?:['′’m:\s-]\s*(?:(\d{1,2}(?:[.,]\d+)?)\s*(?:\"|″|”|''|’’)?)?)?",
    re.ASCII,
)


class Number(NamedTuple):
    value: float
    step: float
    """The size of its last printed digit: 0.01 for 12.34. It may be out by half of that."""


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Match a number, with groups for its whole part, its decimals and its exponent."""
    mark = re.escape(decimal_mark)
    in_thousands = rf"[1-9]\d{{0,2}}(?:[{thousands_mark} '’]\d{{3}})+"
    whole = rf"\d+|{in_thousands}|(?={mark}\d)"  # the last is for .5
    return re.compile(rf"[+-]?({whole})(?:{mark}(\d*))?(?:[eE]([+-]?\d{{1,3}}))?", re.ASCII)


_NUMBER_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def text(cell: object) -> str:
    """Return a cell as trimmed text: '' for every kind of blank, and '1001' for 1001.0."""
    if isinstance(cell, str):
        return cell if _PLAIN_NUMBER.fullmatch(cell) else _cleaned(cell)
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _cleaned(cell: str) -> str:
    cell = " ".join(_INVISIBLE.sub("", cell).split())
    # Two ways in which people make Excel keep a cell as text: ="01001" and '01001.
    if cell.startswith('="') and cell.endswith('"') and cell[2:-1].isdigit():
        return cell[2:-1]
    if cell.startswith("'") and (cell[1:].isdigit() or cell[1:2] in ("=", "+", "-", "@")):
        return cell[1:]
    return "" if cell.upper() in _BLANKS else cell


def code(cell: object) -> str:
    """Return an id or a code as text, without the '.0' that a spreadsheet adds."""
    written = text(cell)
    whole = _WHOLE_WITH_ZEROS.fullmatch(written)
    return whole[1] if whole else written


def year(cell: object) -> str:
    """Return a year as text, without the FY or CY of a fiscal or a calendar year."""
    written = code(cell)
    named = _NAMED_YEAR.fullmatch(written)
    return named[1] if named else written


def number(cell: str, decimal_mark: str) -> Number | None:
    """Read a number that has the given decimal mark, or return None."""
    cell = cell.replace("−", "-")
    match = _NUMBER_PATTERNS[decimal_mark].fullmatch(cell)
    if not match:
        return None
    sign = "-" if cell.startswith("-") else ""
    whole = re.sub(r"\D", "", match[1]) or "0"
    decimals = match[2] or ""
    exponent = int(match[3] or 0)
    value = float(f"{sign}{whole}.{decimals}0e{exponent}")
    if not math.isfinite(value):
        return None
    return Number(value, step=float(f"1e{exponent - len(decimals)}"))


def is_number(cell: str) -> bool:
    """Tell whether text is a number with either decimal mark."""
    return bool(number(cell, ".") or number(cell, ","))


def degrees(cell: str, hemispheres: str) -> Number | None:
    """Read a coordinate in decimal degrees, or in degrees, minutes and seconds.

    `hemispheres` is "NS" or "EW": the positive one, and then the negative.
    """
    positive, negative = tuple(hemispheres)
    pattern = rf"([{hemispheres}]?)\s*(.*?)\s*([{hemispheres}]?)"
    lettered = re.fullmatch(pattern, cell.replace("−", "-").strip(), re.I | re.S)
    assert lettered
    before, figures, after = lettered.groups()
    if after == "s" and "m" in figures:
        after = ""  # the s of 29d45m37s is seconds, not south
    letter = (before + after).upper()
    figures = re.sub(r"(?<=\d)s$", "", figures)

    has_minus = figures.startswith("-")
    if len(letter) > 1 or (has_minus and letter == positive):
        return None
    unsigned = _unsigned_degrees(figures[1:] if figures.startswith(("+", "-")) else figures)
    if unsigned and (has_minus or letter == negative):
        return Number(-unsigned.value, unsigned.step)
    return unsigned


def _unsigned_degrees(figures: str) -> Number | None:
    plain = figures.rstrip("°º ").replace(",", ".")
    if re.fullmatch(r"\d*\.?\d*([eE][+-]?\d+)?", plain) and number(plain, "."):
        return number(plain, ".")
    parts = _DEGREES_MINUTES_SECONDS.fullmatch(figures)
    if not parts:
        return None
    minutes = number(parts[2].replace(",", "."), ".")
    seconds = number((parts[3] or "0").replace(",", "."), ".")
    if not minutes or not seconds or minutes.value >= 60 or seconds.value > 60:
        return None
    value = int(parts[1]) + minutes.value / 60 + seconds.value / 3600
    return Number(value, seconds.step / 3600 if parts[3] else minutes.step / 60)
