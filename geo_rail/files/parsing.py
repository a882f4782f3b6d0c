"""The meaning of single cells: text, numbers, coordinates and units."""

import math
import re
import unicodedata
from functools import lru_cache

import pandas as pd

_BLANKS = {"#N\\A", "#N/A", "N/A", "NULL", "<NULL>", "NAN", "NONE"}
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ue000\ue001\ufffe\uffff]")
PLAIN_NUMBER = r"[0-9]{1,15}(?:\.[0-9]{0,20})?"
_IS_PLAIN = re.compile(PLAIN_NUMBER).fullmatch
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}").fullmatch
_NAMED_YEAR = re.compile(
    r"(?i)(?:s?fy|ffy|cy|fiscal(?: year)?|calendar year)[ -]?(\d{4})"
).fullmatch
_GROUPS = r"[ '’]"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}(?:(?:{re.escape(group)}|{_GROUPS})\d{{3}})+|"
        rf"(?={re.escape(mark)}\d))"
        rf"(?:{re.escape(mark)}(\d*))?(?:[eE]([+-]?\d{{1,3}}))?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_DMS = re.compile(
    r"(\d{1,3})\s*(?:[°ºd:\s-]|deg)\s*(\d{1,2}(?:[.,]\d+)?)\s*"
    r"(?:['′’m:\s-]\s*(?:(\d{1,2}(?:[.,]\d+)?)\s*(?:\"|″|”|''|’’)?)?)?",
    re.ASCII,
)


YES, NO = ("y", "yes", "1", "t", "true"), ("n", "no", "0", "f", "false")


def text(cell: object) -> str:
    """Give a cell as trimmed text: '' for every kind of blank, and '1001' for 1001.0."""
    if isinstance(cell, str):
        if _IS_PLAIN(cell):
            return cell
        cleaned = " ".join(_INVISIBLE.sub("", cell).split())
        if cleaned.startswith('="') and cleaned.endswith('"') and cleaned[2:-1].isdigit():
            return cleaned[2:-1]
        if cleaned[:2] in ("'=", "'+", "'-", "'@") or (
            cleaned[:1] == "'" and cleaned[1:].isdigit()
        ):
            return cleaned[1:]
        return "" if cleaned.upper() in _BLANKS else cleaned
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def code(cell: object) -> str:
    """Give an id or a code as text, without the '.0' that a spreadsheet adds."""
    cleaned = text(cell)
    return whole[1] if (whole := _WHOLE(cleaned)) else cleaned


def year(cell: object) -> str:
    """Return a year as text, without the FY or CY of a fiscal or a calendar year."""
    written = code(cell)
    named = _NAMED_YEAR(written)
    return named[1] if named else written


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, for comparing."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def number(cell: str, mark: str) -> tuple[float, float] | None:
    """Read a number with the given decimal mark: its value, and the size of its last digit."""
    cell = cell.replace("−", "-")
    match = _NUMBER[mark].fullmatch(cell)
    if not match:
        return None
    whole, decimals, power = re.sub(r"\D", "", match[1]), match[2] or "", int(match[3] or 0)
    value = float(f"{'-' if cell[0] == '-' else ''}{whole or 0}.{decimals}0e{power}")
    return (value, float(f"1e{power - len(decimals)}")) if math.isfinite(value) else None


def degrees(cell: str, hemispheres: str) -> tuple[float, float] | None:
    """Read a coordinate in decimal degrees or degrees, minutes and seconds.

    `hemispheres` is "NS" or "EW". Gives the value and the size of its last digit, in degrees.
    """
    body, sign = cell.replace("−", "-").strip(), 1.0
    letters = re.fullmatch(rf"([{hemispheres}]?)\s*(.*?)\s*([{hemispheres}]?)", body, re.I | re.S)
    assert letters
    letter, body = (letters[1] + letters[3]).upper(), letters[2]
    if letters[3] == "s" and "m" in body:
        letter = letters[1].upper()  # the s of 29d45m37s is seconds, not south
    body = re.sub(r"(?<=\d)s$", "", body)
    if body[:1] in ("+", "-"):
        sign, body = (-1.0 if body[0] == "-" else 1.0), body[1:]
    if len(letter) > 1 or (sign < 0 and letter == hemispheres[0]):
        return None
    if letter == hemispheres[1]:
        sign = -1.0
    plain = body.rstrip("°º ").replace(",", ".")
    if re.fullmatch(r"\d*\.?\d*([eE][+-]?\d+)?", plain) and (found := number(plain, ".")):
        return sign * found[0], found[1]
    parts = _DMS.fullmatch(body)
    if not parts:
        return None
    minutes = number(parts[2].replace(",", "."), ".")
    seconds = number((parts[3] or "0").replace(",", "."), ".")
    if not minutes or not seconds or minutes[0] >= 60 or seconds[0] > 60:
        return None
    value = int(parts[1]) + minutes[0] / 60 + seconds[0] / 3600
    return sign * value, seconds[1] / 3600 if parts[3] else minutes[1] / 60
