"""Emission factors: the packaged sets, with the user's laid over them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.findings import Finding
from geo_rail.inputs.rates import read_factors
from geo_rail.reading import ReadOptions
from geo_rail.resources import DATA
from geo_rail.settings import Config

SETS = ("2014", "2011", "1995")
DERIVED = {"VOC": ("HC", 1.053), "PM25-PRI": ("PM10-PRI", 0.97)}
"""Pollutants that follow from another, where they are not given."""


def packaged(name: str) -> pd.DataFrame:
    text_columns = dict.fromkeys(["fips", "cas", "profile"], "str")
    return pd.read_csv(DATA / "inventory" / name, comment="#", dtype=text_columns)


@dataclass
class Factors:
    layers: list[pd.DataFrame]
    name: str
    findings: list[Finding]

    def of(self, source: str, year: int, scenario: str) -> dict[str, float]:
        """Give g/gal by pollutant. A later layer replaces an earlier one's factors."""
        found: dict[str, float] = {}
        for rows in self.layers:
            fits = (rows["source"] == source) & rows["scenario"].isin(["", scenario])
            rows = rows[fits & (rows["first_year"] <= year) & (year <= rows["last_year"])]
            layer = dict(zip(rows["pollutant"], rows["g_per_gal"], strict=True))
            found |= {
                c: layer[base] * k for c, (base, k) in DERIVED.items() if base in layer
            } | layer
        found.pop("HC", None)
        return found

    def table(
        self, keys: pd.DataFrame, scenario: str, wanted: list[str] | None = None
    ) -> pd.DataFrame:
        """Give g/gal for each `source` and `year` in `keys`. A missing factor is an error."""
        pairs = sorted(set(zip(keys["source"], keys["year"], strict=True)))
        found = {pair: self.of(*pair, scenario) for pair in pairs}
        for source in sorted({source for (source, _), row in found.items() if not row}):
            years = [year for (s, year), row in found.items() if s == source and not row]
            held = pd.concat(self.layers).query("source == @source and scenario in ['', @scenario]")
            if held.empty:
                raise GeoRailError(
                    f"{self.name} has no {scenario} factors for {source}. Add a file of your own: "
                    "--factors 2014 --factors FILE, with source, pollutant, factor and unit."
                )
            raise GeoRailError(
                f"{self.name} has no {source} factors for {listed(years)}; they run from "
                f"{held['first_year'].min()} to {held['last_year'].max()}. Choose other years, or "
                "add factors for these with --factors 2014 --factors FILE."
            )
        index = pd.MultiIndex.from_tuples(pairs, names=["source", "year"])
        table = pd.DataFrame(list(found.values()), index=index)
        table = table.reindex(
            columns=pollutants.in_order(table.columns if wanted is None else wanted)
        )
        if table.isna().any(axis=None):
            gaps = table.isna().groupby("source").any()
            missing = "; ".join(
                f"{s}: {listed(gaps.columns[row])}" for s, row in gaps.iterrows() if row.any()
            )
            raise GeoRailError(
                f"{self.name} lacks factors ({missing}), and a zero would understate the total. "
                "Add them with --factors FILE, or name only the pollutants you need with "
                "--pollutant."
            )
        return table


def load_factors(sources: Any, config: Config) -> Factors:
    layers, names = [], []
    for source in as_list(sources):
        is_frame = isinstance(source, pd.DataFrame)
        if not is_frame and str(source) in SETS:
            path = DATA / "inventory" / f"factors_{source}.csv"
            layers.append(read_factors(path, ReadOptions("factors"), config))
        else:
            source = str(source) if isinstance(source, int) else source
            layers.append(read_factors(source, config.reading("factors"), config))
        names.append("a frame" if is_frame else str(source))
    findings = [finding for layer in layers for finding in layer.findings]
    return Factors(
        [layer.rows for layer in layers], f"The factor set {' + '.join(names)}", findings
    )


def hap_profile(profile: str) -> pd.DataFrame:
    """Give `fraction` and `base` pollutant, indexed by CAS number."""
    rows = packaged("hap_fractions.csv")
    return rows[rows["profile"] == profile].set_index("cas")
