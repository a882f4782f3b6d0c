"""Carrying fuel from the years that are given to the years that are wanted."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding
from geo_rail.inputs.activity import SERIES
from geo_rail.inventory.factors import packaged

_KEY = ["fips", "railroad", "source"]
_GENERAL = ("", "", "")
_TEXAS_TABLE = "the 2014 Texas inventory's table"


class Step(NamedTuple):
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
        groups = () if table is None else table.groupby(_KEY)
        self._own = {key: rows.set_index("year")["factor"].to_dict() for key, rows in groups}
        if _GENERAL in self._own and percent_a_year is not None:
            raise GeoRailError("--growth and --growth-rate both give the general growth. Keep one.")
        self._table_name = table_name
        self._rate = percent_a_year
        self._texas = packaged("growth.csv").set_index("year")["factor"].to_dict()
        self._used: set[tuple[str, ...]] = set()
        self.by_texas_table: set[str] = set()
        """The counties whose fuel the packaged table has grown."""

    def step(self, fips: str, railroad: str, source: str, base: int, year: int) -> Step:
        """Return growth(year) / growth(base year), and where that came from."""
        if year == base:
            return Step(1.0, "")
        keys = product(
            (fips, fips[:2] + "000", ""), (railroads.canonical(railroad), ""), (source, "")
        )
        key = next((key for key in keys if key in self._own), _GENERAL)
        self._used.add(key)
        if key not in self._own and self._rate is not None:
            return Step((1 + self._rate / 100) ** (year - base), f"{self._rate:g}% a year")
        if key not in self._own:
            self.by_texas_table.add(fips)
        series = self._own.get(key, self._texas)
        if missing := [y for y in (base, year) if y not in series]:
            raise GeoRailError(
                f"The growth table{' for ' + _words(key) if any(key) else ''} has no "
                f"{missing[0]}; it runs from {min(series)} to {max(series)}. Choose other years, "
                "or give --growth FILE or --growth-rate."
            )
        ratio = series[year] / series[base]
        table = self._table_name if key in self._own else _TEXAS_TABLE
        return Step(ratio, f"x {ratio:.4g} by {table}")

    def findings(self) -> list[Finding]:
        """Say what was given and grew nothing, and what was left to the packaged table."""
        messages = []
        if unused := sorted(self._own.keys() - self._used):
            names = listed(_words(key) or "all fuel" for key in unused)
            messages.append(f"--growth had no effect for {names}: no such fuel was projected.")
        if self._rate is not None and _GENERAL not in self._used:
            messages.append("--growth-rate had no effect: no fuel was projected by it.")
        if self._own and self.by_texas_table:
            messages.append(
                "--growth does not cover all the "
                f"fuel of {listed(sorted(self.by_texas_table))}, so "
                "the rest was grown by the Texas table. --growth-rate 0 holds it level."
            )
        return [Finding("growth_unused", "warning", "growth", message) for message in messages]


def _words(key: tuple[object, ...]) -> str:
    return " ".join(filter(None, map(str, key)))


def _with_base_years(rows: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Give each wanted year the rows of its base year, the nearest given or the earlier of two.

    A county and source has one base year, so that fuel which changed its railroad's name, its
    route or its yard between two years counts once. With a statewide row, the state has one.
    """
    state = rows["fips"].str[:2] + "000"
    statewide = rows.loc[rows["fips"] == state, ["fips", "source"]].itertuples(index=False)
    is_pooled = pd.MultiIndex.from_arrays([state, rows["source"]]).isin(list(statewide))
    rows = rows.assign(place=state.where(is_pooled, rows["fips"]), base=rows["year"])
    key = ["place", "source", "base"]
    choices = rows[key].drop_duplicates().merge(pd.DataFrame({"year": years}), how="cross")
    choices["gap"] = abs(choices["year"] - choices["base"])
    nearest = choices.sort_values(["gap", "base"]).drop_duplicates(["place", "source", "year"])
    return rows.drop(columns="year").merge(nearest, on=key)


def grow(
    rows: pd.DataFrame, reported: list[str], years: list[int], growth: Growth
) -> tuple[pd.DataFrame, list[Finding]]:
    """Give the fuel of each wanted year. Reported tons hold for their own year alone."""
    grown = _with_base_years(rows, years)
    keys = list(grown[[*_KEY, "base", "year"]].itertuples(index=False, name=None))
    steps = {key: growth.step(*key) for key in sorted(set(keys))}
    grown["fuel_gal"] *= np.array([steps[key].ratio for key in keys])
    grown["growth"] = [steps[key].origin for key in keys]
    grown["base_year"] = grown["base"]
    grown.loc[grown["gap"] > 0, reported] = np.nan
    return grown, _base_year_findings(rows, grown) + growth.findings()


def _base_year_findings(rows: pd.DataFrame, grown: pd.DataFrame) -> list[Finding]:
    def names(some: pd.DataFrame, columns: list[str]) -> str:
        return listed(sorted(set(map(_words, some[columns].itertuples(index=False)))), 6)

    findings = []
    older = grown[grown["gap"] > grown.groupby("year")["gap"].transform("min")]
    if len(older):
        message = (
            "These have no row in the year that the rest are taken from, so they were grown from "
            f"another: {names(older, ['fips', 'source', 'base'])}. If one had stopped, or is now "
            "counted elsewhere, give it a row of 0."
        )
        findings.append(Finding("gap_filled", "warning", "activity", message))
    spelt = [f.assign(railroad=f["railroad"].map(railroads.canonical)) for f in (rows, grown)]
    years = spelt[1].groupby(SERIES)["year"].nunique().reindex(spelt[0].set_index(SERIES).index)
    if len(gone := rows[years.fillna(0).to_numpy() < grown["year"].nunique()]):
        message = (
            "A year counts only the rows of its base year in each county and source. These are "
            f"missing from a base year, and so from the years it serves: "
            f"{names(gone, [*SERIES, 'year'])}. Give a row in that year for any that still ran."
        )
        findings.append(Finding("not_in_base_year", "warning", "activity", message))
    return findings
