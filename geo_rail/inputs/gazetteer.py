"""States and counties, by their codes and their names."""

import re
from difflib import get_close_matches
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import pandas as pd

from geo_rail import names
from geo_rail.data import read_rows
from geo_rail.errors import GeoRailError

RECODED = {"46113": "46102", "02270": "02158", "12025": "12086"}
"""Counties that were renamed and renumbered, with their borders unchanged: old code, and new."""
MERGED = {"51515": "51019", "51560": "51005", "51780": "51083", "02063": "02261", "02066": "02261"}
"""Counties that lie wholly within one county of another year's map, and so can be added to it."""
UNITED_STATES = ("us", "usa", "unitedstates", "unitedstatesofamerica", "840")
"""Its names and codes, as `names.key` gives them."""

OLD_CONNECTICUT_COUNTIES = tuple(f"09{number:03}" for number in range(1, 16, 2))

_CONNECTICUT = "09"
_VALDEZ_CORDOVA = "02261"
# San Francisco, Broomfield, Denver and Philadelphia: each is one city and one county.
_CITY_COUNTIES = ("06075", "08014", "08031", "42101")
_KIND_FIRST = re.compile(
    r"(city|county|parish|borough|city and borough|municipality) of (.+)", re.I
)
_KIND_AFTER = re.compile(r"(.+?)(?:, | \()(?:independent |ind\.? )?(city|county)(?: of)?\)?", re.I)
_SUFFIX = re.compile(
    r"\s+(county|co\.?|parish|city and borough|borough|census area|municipality|municipio"
    r"|planning region)$",
    re.I,
)


class State(NamedTuple):
    fips: str
    postal: str
    name: str


@cache
def states() -> dict[str, State]:
    """Return every state under the keys of its code, its postal code and its name."""
    by_key = {}
    for row in read_rows("states.csv"):
        state = State(**row)
        by_key.update({names.key(spelling): state for spelling in state})
    return by_key


def is_planning_region(fips: str) -> bool:
    """Tell whether a code is of the regions that replaced Connecticut's counties in 2022."""
    return bool(re.fullmatch(r"091[1-9]0", fips))


def find_state(written: str) -> State | None:
    return states().get(names.key(written).zfill(2)) if written else None


def state_name(code: str) -> str:
    """Return a state's name, or its code if that is not known."""
    state = find_state(code)
    return state.name if state else code


def require_state(written: str) -> State:
    state = find_state(written)
    if not state:
        raise GeoRailError(f"--state {written!r} is not a US state. Give a postal code such as TX.")
    return state


@lru_cache(maxsize=2**13)
def fips_code(written: str, state: str = "") -> str:
    """Return five digits from 1001, 048001, 0500000US48001, or a state and 1 to 3 digits; or ''."""
    digits = re.sub(r"^(0500000)?US|[- ]", "", written, flags=re.I)
    if not (digits.isascii() and digits.isdigit()):
        return ""
    if len(digits) <= 3:
        found = find_state(state)
        return found.fips + digits.zfill(3) if found else ""
    digits = digits.lstrip("0").zfill(5)
    return digits if len(digits) == 5 else ""


@cache
def _county_key(name: str) -> str:
    """Reduce 'Saint Louis County' and 'St. Louis' to one key."""
    return names.key(re.sub(r"\bsaint", "st", _SUFFIX.sub("", name), flags=re.I))


def _kind_last(name: str) -> str:
    """Write 'City of Baltimore' and 'Baltimore (city)' as the Census does: 'Baltimore city'."""
    name = re.sub(r"(?i)^city (and|&) county of ", "County of ", name)
    kind_first = _KIND_FIRST.fullmatch(name)
    if kind_first:
        return f"{kind_first[2]} {kind_first[1]}"
    kind_after = _KIND_AFTER.fullmatch(name)
    if kind_after:
        return f"{kind_after[1]} {kind_after[2]}"
    return name


def _without_state(name: str, state: str) -> tuple[str, str]:
    """Take the state out of 'Harris, TX' or 'TX - Harris'. Return the name and the state."""
    county, _, after = name.rpartition(",")
    if county and find_state(after.strip()):
        name = county.strip()
        state = after.strip()
    before, dash, county = name.partition(" - ")
    if dash and find_state(before):
        return county, before
    return name, state


class Gazetteer:
    """The codes and names of the counties in use."""

    def __init__(self, counties: pd.DataFrame) -> None:
        codes = counties["fips"]
        self.names: dict[str, str] = dict(
            zip(codes.tolist(), counties["name"].tolist(), strict=True)
        )
        self._given = set(codes[counties["given"]].tolist() if "given" in counties else ())

    @cached_property
    def _codes_by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for fips, name in self.names.items():
            found.setdefault(_county_key(name), []).append(fips)
        return found

    def label(self, fips: str) -> str:
        return f"{self.names[fips]} ({fips})" if self.names.get(fips) else fips

    def current(self, fips: str) -> str:
        """Return the code that this county has in the county file, if it was renumbered."""
        if fips in self.names:
            return fips
        for old, new in RECODED.items():
            if fips == old and new in self.names:
                return new
            if fips == new and old in self.names:
                return old
        return MERGED.get(fips, fips)

    def is_redrawn(self, fips: str) -> bool:
        """Tell whether a code is of another year's map than the county file."""
        if self.current(fips) in self.names:
            return False
        if fips[:2] == _CONNECTICUT:
            return any(code[:2] == _CONNECTICUT for code in self.names)
        return fips == _VALDEZ_CORDOVA

    def named(self, name: str, state: str = "") -> list[str]:
        """List the counties of this name, which may have a state with it."""
        name, state = _without_state(name, state)
        codes = self._in_any_state(name)
        if state:
            found = find_state(state)
            codes = [code for code in codes if found and code[:2] == found.fips]
        # The user's own counties come before the packaged ones around them.
        return [code for code in codes if code in self._given] or codes

    def _in_any_state(self, name: str) -> list[str]:
        if _county_key(name) not in self._codes_by_key:
            name = _kind_last(name)
        key = _county_key(name)
        if not key:
            return []
        codes = list(self._codes_by_key.get(key, []))
        if not _SUFFIX.search(name):  # a bare Baltimore may be the county or the city
            codes += self._codes_by_key.get(key + "city", [])
        if not codes and key.endswith("city"):  # such as the City of San Francisco
            namesakes = self._codes_by_key.get(key.removesuffix("city"), [])
            codes = [code for code in namesakes if code in _CITY_COUNTIES]
        return codes

    def hint(self, name: str) -> str:
        """Return the end of a sentence that offers a county with a like name, or ''."""
        close = get_close_matches(_county_key(name), self._codes_by_key, n=1, cutoff=0.8)
        if not close:
            return ""
        return f"; is it {self.names[self._codes_by_key[close[0]][0]]}?"
