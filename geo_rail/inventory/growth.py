"""Carrying fuel from the years that are given to the years that are wanted.

    fuel(year) = fuel(base year) * index(year) / index(base year)

With a rate, the ratio is (1 + percent / 100) ** (year - base year).
"""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.errors import GeoRailError, listed
from geo_rail.files.columns import rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.activity import SERIES
from geo_rail.inventory.factors import packaged

_KEY = ["fips", "railroad", "source"]
_GENERAL = ("", "", "")
_TEXAS_TABLE = "the 2014 Texas inventory's table"


class GrowthStep(NamedTuple):
    """From a base year to another."""

    ratio: float
    origin: str


class Growth:
    """A growth index: the most particular of the user's series, else a rate or the Texas table."""

    def __init__(
        self, table: pd.DataFrame | None, table_name: str, percent_a_year: float | None
    ) -> None:
        if percent_a_year is not None and not -100 < percent_a_year < 100:
            raise GeoRailError(
                f"--growth-rate {percent_a_year} is not a percentage a year, such as 0.8."
            )
        self._own: dict[tuple[str, ...], dict[int, float]] = {}
        """The user's index by year, for each county, railroad and source. A blank is for all."""
        if table is not None:
            for key, rows in table.groupby(_KEY):
                self._own[key] = rows.set_index("year")["factor"].to_dict()
        if _GENERAL in self._own and percent_a_year is not None:
            raise GeoRailError("--growth and --growth-rate both give the general growth. Keep one.")
        self._table_name = table_name
        self._rate = percent_a_year
        self._texas = packaged("growth.csv").set_index("year")["factor"].to_dict()
        self._used: set[tuple[str, ...]] = set()
        self.by_texas_table: set[str] = set()
        """The counties whose fuel the packaged table has grown."""

    def step(self, fips: str, railroad: str, source: str, base: int, year: int) -> GrowthStep:
        """Return index(year) / index(base year), and where that came from."""
        if year == base:
            return GrowthStep(1.0, "")
        # From the most particular to the most general: the place counts first, then the railroad.
        places = (fips, fips[:2] + "000", "")
        keys = product(places, (railroads.canonical(railroad), ""), (source, ""))
        key = next((key for key in keys if key in self._own), _GENERAL)
        self._used.add(key)

        if key in self._own:
            index = self._own[key]
            table_name = self._table_name
        elif self._rate is not None:
            return GrowthStep((1 + self._rate / 100) ** (year - base), f"{self._rate:g}% a year")
        else:
            index = self._texas
            table_name = _TEXAS_TABLE
            self.by_texas_table.add(fips)

        for needed in (base, year):
            if needed not in index:
                series = f" for {_words(key)}" if any(key) else ""
                raise GeoRailError(
                    f"The growth table{series} has no {needed}; it runs from {min(index)} to "
                    f"{max(index)}. Choose other years, or give --growth FILE or --growth-rate."
                )
        ratio = index[year] / index[base]
        return GrowthStep(ratio, f"x {ratio:.4g} by {table_name}")

    def findings(self) -> list[Finding]:
        """Say what was given and grew nothing, and what was left to the packaged table."""
        facts = []
        unused = [_words(key) or "all fuel" for key in sorted(self._own.keys() - self._used)]
        if unused:
            facts.append(
                f"--growth had no effect for {listed(unused)}: no such fuel was projected."
            )
        if self._rate is not None and _GENERAL not in self._used:
            facts.append("--growth-rate had no effect: no fuel was projected by it.")
        if self._own and self.by_texas_table:
            facts.append(
                f"--growth does not cover all the fuel of {listed(sorted(self.by_texas_table))}, "
                "so the rest was grown by the Texas table. --growth-rate 0 holds it level."
            )
        return [Finding("growth_unused", "warning", "growth", fact) for fact in facts]


def _words(key: Iterable[object]) -> str:
    return " ".join(filter(None, map(str, key)))


def grow(
    rows: pd.DataFrame, reported: list[str], years: list[int], growth: Growth
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the fuel of each wanted year. Reported tons hold for their own year alone."""
    grown = _with_base_years(rows, years)
    keys = list(grown[[*_KEY, "base_year", "year"]].itertuples(index=False, name=None))
    steps = {key: growth.step(*key) for key in sorted(set(keys))}
    grown["fuel_gal"] *= np.array([steps[key].ratio for key in keys])
    grown["growth"] = [steps[key].origin for key in keys]
    grown.loc[grown["years_apart"] > 0, reported] = np.nan
    return grown, _from_other_years(grown) + _not_in_base_year(rows, grown) + growth.findings()


def _with_base_years(rows: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Give each wanted year the rows of its base year, the nearest given or the earlier of two.

    A county and source has one base year, so that fuel which changed its railroad's name, its
    route or its yard between two years counts once. With a statewide row, the state has one.
    """
    in_state = rows.assign(fips=rows["fips"].str[:2] + "000")
    has_statewide_row = rows_among(in_state, rows, ["fips", "source"])
    rows = rows.assign(place=in_state["fips"].where(has_statewide_row, rows["fips"]))
    rows = rows.rename(columns={"year": "base_year"})

    key = ["place", "source", "base_year"]
    choices = rows[key].drop_duplicates().merge(pd.DataFrame({"year": years}), how="cross")
    choices["years_apart"] = abs(choices["year"] - choices["base_year"])
    nearest_first = choices.sort_values(["years_apart", "base_year"])
    return rows.merge(nearest_first.drop_duplicates(["place", "source", "year"]), on=key)


def _examples(rows: pd.DataFrame) -> str:
    return listed(sorted(set(map(_words, rows.itertuples(index=False)))), 6)


def _from_other_years(grown: pd.DataFrame) -> list[Finding]:
    """Warn of counties and sources that lack the base year that the others have."""
    least_apart = grown.groupby("year")["years_apart"].transform("min")
    from_further = grown[grown["years_apart"] > least_apart]
    if from_further.empty:
        return []
    fact = (
        "These have no row in the year that the rest are taken from, so they were grown from "
        f"another: {_examples(from_further[['fips', 'source', 'base_year']])}. If one had stopped, "
        "or is now counted elsewhere, give it a row of 0."
    )
    return [Finding("gap_filled", "warning", "activity", fact)]


def _not_in_base_year(rows: pd.DataFrame, grown: pd.DataFrame) -> list[Finding]:
    """Warn of railroads, routes and yards that some of the wanted years leave out."""
    given = rows.assign(railroad=rows["railroad"].map(railroads.canonical))
    counted_in = grown.assign(railroad=grown["railroad"].map(railroads.canonical))
    years_of_series = counted_in.groupby(SERIES)["year"].nunique()
    years_of_row = years_of_series.reindex(given.set_index(SERIES).index).fillna(0)
    left_out = rows[years_of_row.to_numpy() < grown["year"].nunique()]
    if left_out.empty:
        return []
    fact = (
        "A year counts only the rows of its base year in each county and source. These are "
        "missing from a base year, and so from the years it serves: "
        f"{_examples(left_out[[*SERIES, 'year']])}. Give a row in that year for any that still ran."
    )
    return [Finding("not_in_base_year", "warning", "activity", fact)]
