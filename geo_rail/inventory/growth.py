"""Carrying fuel from the years that are given to the years that are wanted."""

from typing import Any

import numpy as np
import pandas as pd

from geo_rail.config import Config
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding
from geo_rail.inventory.factors import packaged
from geo_rail.read.activity import SERIES
from geo_rail.read.rates import read_growth


class Growth:
    """A growth index: a railroad's or source's own series, else the general one or a rate."""

    def __init__(self, source: Any, percent_a_year: float | None, config: Config) -> None:
        if percent_a_year is not None and not -100 < percent_a_year < 100:
            raise GeoRailError(
                f"--growth-rate {percent_a_year} is not a percentage a year, such as 0.8."
            )
        self._rate = percent_a_year
        self._series = {("", ""): packaged("growth.csv").set_index("year")["factor"].to_dict()}
        self._is_packaged = percent_a_year is None
        self.used_packaged = False
        if source is not None:
            for key, rows in read_growth(source, config.reading("growth")).groupby(
                ["railroad", "source"]
            ):
                if key == ("", "") and percent_a_year is not None:
                    raise GeoRailError(
                        "--growth and --growth-rate both give the general growth. Keep one."
                    )
                self._series[key] = rows.set_index("year")["factor"].to_dict()
                self._is_packaged &= key != ("", "")

    def railroads(self) -> set[str]:
        return {railroad for railroad, _ in self._series} - {""}

    def ratio(self, railroad: str, source: str, base: int, year: int) -> float:
        """Give growth(year) / growth(base year)."""
        if year == base:
            return 1.0
        keys = [(railroad.upper(), source), (railroad.upper(), ""), ("", source), ("", "")]
        key = next(key for key in keys if key in self._series)
        if key == ("", "") and self._rate is not None:
            return (1 + self._rate / 100) ** (year - base)
        series = self._series[key]
        self.used_packaged |= key == ("", "") and self._is_packaged
        if missing := [y for y in (base, year) if y not in series]:
            raise GeoRailError(
                f"The growth table{' for ' + ' '.join(key).strip() if any(key) else ''} has no "
                f"{missing[0]}; it runs from {min(series)} to {max(series)}. Choose other years, "
                "or give --growth FILE or --growth-rate."
            )
        return series[year] / series[base]


def grow(
    rows: pd.DataFrame, reported: list[str], years: list[int], growth: Growth
) -> tuple[pd.DataFrame, list[Finding]]:
    """Give each series a row a wanted year, from its nearest given year (the earlier, if tied).

    Reported tons hold for their own year alone.
    """
    rows = rows.assign(base=rows["year"]).drop(columns="year")
    options = (
        rows[[*SERIES, "base"]].drop_duplicates().merge(pd.DataFrame({"year": years}), how="cross")
    )
    options["gap"] = abs(options["year"] - options["base"])
    nearest = options.sort_values(["gap", "base"]).drop_duplicates([*SERIES, "year"])
    grown = rows.merge(nearest, on=[*SERIES, "base"])
    steps = list(
        zip(*(grown[c].tolist() for c in ("railroad", "source", "base", "year")), strict=True)
    )
    ratios = {step: growth.ratio(*step) for step in sorted(set(steps))}
    grown["fuel_gal"] *= np.array([ratios[step] for step in steps])
    grown.loc[grown["gap"] > 0, reported] = np.nan

    findings = []
    given = pd.MultiIndex.from_frame(rows[["source", "base"]])
    filled = nearest[(nearest["gap"] > 0) & nearest.set_index(["source", "year"]).index.isin(given)]
    if len(filled):
        names = listed(
            sorted(
                {
                    " ".join(filter(None, map(str, row)))
                    for row in filled[[*SERIES, "year"]].to_numpy()
                }
            ),
            6,
        )
        message = (
            f"{counted(len(filled), 'row')} missing from years that the table otherwise gives "
            f"were grown from another year: {names}. If one had stopped or been renamed, give it "
            "a row of 0."
        )
        findings.append(Finding("gap_filled", "warning", "activity", message))
    if unused := growth.railroads() - set(rows["railroad"].str.upper()):
        message = (
            "The growth table names railroads that the activity does not: "
            f"{listed(sorted(unused))}."
        )
        findings.append(Finding("growth_unused", "warning", "growth", message))
    return grown, findings
