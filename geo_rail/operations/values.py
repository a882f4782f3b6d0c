"""The values that options take, with the checks that every way in applies to them."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from geo_rail.errors import GeoRailError

# Where an option has a default, it is the first of its choices.
FACTOR_SETS = ("2014", "epa", "2011", "1995")
HAP_PROFILES = ("2014", "2011")
TXLED = ("listed", "all", "none")
TERP = ("auto", "all", "none")
PERIODS = ("annual", "summer-weekday")
MAP_KINDS = (
    "tons-per-mile",
    "tons",
    "yards",
    "counties",
    "mgt",
    "yard-class",
    "yard-operator",
    "method",
    "traffic-basis",
    "difference",
    "grid",
    "zones",
)
_METRES_IN = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_FURTHEST_M = 100_000
_MOST_BREAKS = 9


def parse_years(years: int | str | Iterable[int]) -> list[int]:
    """Read 2014, '2008-2040', '2011,2014-2016' or a sequence of years."""
    text = str(years) if isinstance(years, int | str) else ",".join(map(str, years))
    found: set[int] = set()
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", part)
        first = int(span[1]) if span else 0
        last = int(span[2]) if span and span[2] else first
        if not 1900 <= first <= last < 2200:
            raise GeoRailError(
                f"--years {text!r} is not understood. Write 2014, 2008-2040 or 2011,2014."
            )
        found.update(range(first, last + 1))
    return sorted(found)


def metres_of(distance: object) -> float:
    """Read a distance such as 500m, 1km, 2mi or 1000ft. What is none gives 0."""
    written = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(m|km|mi|ft)\s*", str(distance).lower())
    return float(written[1]) * _METRES_IN[written[2]] if written else 0


def parse_distance(distance: str | None, option: str) -> float | None:
    """Return the metres of an option, or None if it was not given."""
    if distance is None:
        return None
    if not 1 <= metres_of(distance) <= _FURTHEST_M:
        raise GeoRailError(
            f"{option} {distance!r} is not a distance from 1m to 100km. Write it with its unit: "
            "500m, 1km, 0.25mi or 1000ft."
        )
    return metres_of(distance)


def parse_breaks(text: str) -> list[float]:
    """Read class breaks that are written with commas between them."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise GeoRailError("give numbers with commas between them, such as 1,2,5,10") from None


def checked_breaks(breaks: Sequence[float] | None) -> list[float] | None:
    if breaks is None:
        return None
    numbers = [float(value) for value in breaks]
    is_rising = all(low < high < math.inf for low, high in pairwise([0.0, *numbers]))
    if not is_rising or not 0 < len(numbers) <= _MOST_BREAKS:
        raise GeoRailError(
            f"--breaks takes up to {_MOST_BREAKS} rising numbers above zero, such as 1,2,5,10."
        )
    return numbers


def parse_shares(text: str) -> dict[str, str] | str:
    """Read 'class1=0.9,yard=0.1'. Text with no = in it is a file's name."""
    if "=" not in text:
        return text
    shares = {}
    for pair in text.split(","):
        source, _, share = pair.partition("=")
        shares[source.strip()] = share.strip()
    return shares
