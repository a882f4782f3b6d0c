"""The nonattainment and maintenance areas of EPA's Green Book, and finding one by its name."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from geo_rail import names
from geo_rail.data import read_rows
from geo_rail.inputs.gazetteer import OLD_CONNECTICUT_COUNTIES, is_planning_region

EXPORTED = "2025-10-31"
"""The date of the packaged table."""

# Each pollutant as the table writes it, and then as an area's name does, with its other names.
_POLLUTANTS = {
    "8-Hour Ozone": ("ozone", "8 hour o3"),
    "PM-2.5": ("PM2.5", ""),
    "PM-10": ("PM10", ""),
    "Sulfur Dioxide": ("SO2", "sulfur dioxide"),
    "Carbon Monoxide": ("CO", "carbon monoxide"),
    "Nitrogen Dioxide": ("NO2", "nitrogen dioxide"),
    "Lead": ("lead", "pb"),
}


class DesignatedArea(NamedTuple):
    standard: str
    """Such as '2015 ozone'."""
    place: str
    """Such as 'Dallas-Fort Worth, TX'."""
    status: str
    counties: list[str]
    part_counties: list[str]
    """Those of its counties that it has only a part of."""
    words: set[str]
    """Every word that it can be asked for by."""

    @property
    def name(self) -> str:
        return f"{self.standard}: {self.place}"


@cache
def all_areas() -> list[DesignatedArea]:
    """Return the areas: nonattainment before maintenance, and then the newest standard first."""
    rows_by_area: dict[tuple[str, str], list[dict[str, str]]] = {}
    for row in read_rows("green_book.csv"):
        rows_by_area.setdefault((row["standard"], row["area"]), []).append(row)
    areas = [_area_of(rows) for rows in rows_by_area.values()]
    areas.sort(key=lambda area: area.standard, reverse=True)
    return sorted(areas, key=lambda area: area.status == "maintenance")


def _area_of(rows: list[dict[str, str]]) -> DesignatedArea:
    first = rows[0]
    written, _, year = first["standard"].removesuffix(")").partition(" (")
    pollutant, other_names = _POLLUTANTS[written]
    standard = f"{year} {pollutant}"
    return DesignatedArea(
        standard=standard,
        place=first["area"],
        status=first["status"],
        counties=[row["fips"] for row in rows],
        part_counties=[row["fips"] for row in rows if row["whole_county"] == "no"],
        words=set(_words(f"{standard} {other_names} {first['area']} {first['status']} area")),
    )


def _words(text: str) -> list[str]:
    """Split a name into words, of which PM-2.5 and PM 10 are one each."""
    return names.words(re.sub(r"(?i)\bpm\W?(2|1)\W?(5|0)", r"pm\1\2", text))


def areas_called(text: str, among: Iterable[DesignatedArea]) -> list[DesignatedArea]:
    """Return the areas that a name, or any part of one, may mean."""
    asked = _words(text)
    areas = list(among)
    if not asked:
        return []
    # A whole name is never ambiguous, though it may be part of a longer one.
    for shortened in (str, _without_states):
        exact = [area for area in areas if _words(shortened(area.name)) == asked]
        if exact:
            return exact
    by_words = [area for area in areas if area.words.issuperset(asked)]
    return by_words or [area for area in areas if _begins_words_of(asked, area)]


def _without_states(name: str) -> str:
    return re.sub(r", [A-Z]{2}(-[A-Z]{2})*$", "", name)


def _begins_words_of(asked: list[str], area: DesignatedArea) -> bool:
    return all(any(word.startswith(start) for word in area.words) for start in asked)


def areas_touching(counties: Iterable[str]) -> list[DesignatedArea]:
    """Return the areas that have any of these counties."""
    codes = set(counties)
    # The table has Connecticut's old counties, and its areas together cover the state.
    if any(is_planning_region(code) for code in codes):
        codes |= set(OLD_CONNECTICUT_COUNTIES)
    return [area for area in all_areas() if codes.intersection(area.counties)]
