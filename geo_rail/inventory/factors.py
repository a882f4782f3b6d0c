"""Emission factors: the packaged sets, with the user's factors and fleets laid over them.

A later layer replaces an earlier one's factor for the same source, year and pollutant. A fleet
replaces them all, in the controlled scenario, with the mean of its engine tiers:

    g/gal = sum(share of tier * g/gal of tier)
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from geo_rail import pollutants, railroads
from geo_rail.data import DATA
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs.assumptions import CLASS1_FACTORS, FEDERAL_LIMITS
from geo_rail.inputs.rates import read_factors, read_fleet
from geo_rail.settings import Config
from geo_rail.settings.reading import ReadOptions
from geo_rail.sources import LABELS, PASSENGER

FactorSources: TypeAlias = TableSource | int | Sequence[TableSource | int]

ORIGINS = {
    "2014": "2014 Texas inventory",
    "2011": "2011 Texas inventory",
    "1995": "1995 Texas inventory",
    "epa": "EPA's {year} fleet (second-hand)",
}
"""Where each packaged set came from, in words."""
_LINE_HAUL_FREIGHT = ("class1", "class23")
_FIRST_EPA_FLEET_YEAR = 2020


class Derivation(NamedTuple):
    base: str
    ratio: float


DERIVED = {"VOC": Derivation("HC", 1.053), "PM25-PRI": Derivation("PM10-PRI", 0.97)}
"""Pollutants that follow from another where they are not given, by EPA's ratios for locomotives."""


class Factor(NamedTuple):
    g_per_gal: float
    origin: str


ByPollutant: TypeAlias = dict[str, Factor]


def packaged(name: str) -> pd.DataFrame:
    """Read one of the packaged tables. The comments at the top of each give its source."""
    text_columns = dict.fromkeys(["fips", "cas", "profile", "tier"], "str")
    return pd.read_csv(DATA / "inventory" / name, comment="#", dtype=text_columns)


def hap_profile(profile: str) -> pd.DataFrame:
    """Return each hazardous pollutant's `fraction` of its `base`, indexed by CAS number."""
    rows = packaged("hap_fractions.csv")
    return rows[rows["profile"] == profile].set_index("cas")


@dataclass
class Factors:
    layers: list[pd.DataFrame]
    """As `read_factors` gives them, with `origin`, and whether each row `is_fleet` of one year."""
    name: str
    findings: list[Finding]
    fleet: pd.DataFrame | None = None
    """As `read_fleet` gives it, with `origin`."""
    switcher_limits: dict[str, ByPollutant] = field(default_factory=dict)
    """By tier."""

    def __post_init__(self) -> None:
        self._rows_of_layers = [list(layer.itertuples()) for layer in self.layers]
        self.fleets_used: set[tuple[str, str]] = set()
        """The railroad and source of each fleet that has served some fuel."""

    @property
    def is_mixed(self) -> bool:
        """Whether fleets are in use, so that outputs must say which factor came from where."""
        return self.fleet is not None or any(layer["is_fleet"].any() for layer in self.layers)

    def of(self, source: str, year: int, scenario: str, railroad: str = "") -> ByPollutant:
        """Return the factors of one source in one year."""
        factors = self._from_layers(source, year, scenario, tier="")
        if source in PASSENGER:  # no source of passenger factors is known, so none is packaged
            for code, factor in self._from_layers("class1", year, scenario, tier="").items():
                origin = f"{CLASS1_FACTORS}, from {factor.origin}"
                factors.setdefault(code, factor._replace(origin=origin))
        if scenario == "controlled":
            factors.update(self._from_fleet(source, year, railroad))
        return factors

    def origins(self, rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """Return where each row's factor for each pollutant came from."""
        found = self._for_rows(rows, scenario)
        origins = [{code: factor.origin for code, factor in of_row.items()} for of_row in found]
        return pd.DataFrame(origins, rows.index)

    def table(
        self, rows: pd.DataFrame, scenario: str, wanted: list[str] | None = None
    ) -> pd.DataFrame:
        """Return g/gal for each row's source, year and railroad. A missing factor is an error."""
        found = self._for_rows(rows, scenario)
        without_any = rows[[not of_row for of_row in found]]
        if len(without_any):
            raise self._no_factors(without_any, scenario)

        table = pd.DataFrame([grams_of(of_row) for of_row in found], rows.index)
        table = table.reindex(columns=pollutants.in_order(table if wanted is None else wanted))
        gaps = []
        for source, is_missing in table.isna().groupby(rows["source"]).any().iterrows():
            if is_missing.any():
                gaps.append(f"{source}: {listed(table.columns[is_missing])}")
        if gaps:
            raise GeoRailError(
                f"{self.name} lacks factors ({'; '.join(gaps)}), and a zero would understate the "
                "total. Add them with --factors FILE, or name only the pollutants you need with "
                "--pollutant."
            )
        return table

    def _for_rows(self, rows: pd.DataFrame, scenario: str) -> list[ByPollutant]:
        operators: Iterable[str] = [""] * len(rows)
        if self.fleet is not None and "railroad" in rows:
            operators = rows["railroad"].map(railroads.canonical)
        keys = list(zip(rows["source"], rows["year"], operators, strict=True))
        found = {
            (source, year, railroad): self.of(source, year, scenario, railroad)
            for source, year, railroad in set(keys)
        }
        return [found[key] for key in keys]

    def _from_layers(self, source: str, year: int, scenario: str, tier: str) -> ByPollutant:
        found: ByPollutant = {}
        for rows in self._rows_of_layers:
            of_layer = {}
            for row in rows:
                is_for_engines = row.source == source and row.tier == tier
                is_for_year = row.first_year <= year <= row.last_year
                if is_for_engines and is_for_year and row.scenario in ("", scenario):
                    origin = (
                        _as_held(row.origin, row.first_year, year) if row.is_fleet else row.origin
                    )
                    of_layer[row.pollutant] = Factor(row.g_per_gal, origin)
            found.update(_with_derived(of_layer))
        return found

    def _from_fleet(self, source: str, year: int, railroad: str) -> ByPollutant:
        fleet = self._fleet_of(source, year, railroad)
        if fleet.empty:
            return {}
        first = fleet.iloc[0]
        self.fleets_used.add((first["railroad"], first["source"]))
        shares = dict(zip(fleet["tier"], fleet["share"], strict=True))
        of_tiers = {tier: self._from_layers(source, year, "controlled", tier) for tier in shares}
        # The limits serve only the tiers that the user has given no rates for.
        by_limits = [tier for tier in shares if source == "yard" and not of_tiers[tier]]
        of_tiers |= {tier: self.switcher_limits.get(tier, {}) for tier in by_limits}
        codes = set().union(*of_tiers.values())
        lacking = [tier for tier in shares if not codes or of_tiers[tier].keys() < codes]
        if lacking:
            raise GeoRailError(
                f"--fleet: there are no {source} rates, or only some pollutants', for tier "
                f"{listed(lacking)}. The packaged tiers are 0, 0+, 1, 1+, 2, 2+, 3 and 4 for "
                "switchers, and those with 4C and uncontrolled for line-haul freight. Give others "
                "in a --factors file with a tier column."
            )

        origin = _as_held(first["origin"], first["year"], year)
        if by_limits:
            origin = origin.replace("engine tiers of", f"{FEDERAL_LIMITS} for the tiers in", 1)
        factors = {}
        for code in codes:
            mean = sum(share * of_tiers[tier][code].g_per_gal for tier, share in shares.items())
            factors[code] = Factor(mean, origin)
        return factors

    def _fleet_of(self, source: str, year: int, railroad: str) -> pd.DataFrame:
        """Return the rows of the railroad's own fleet, else the general one, as last given."""
        if self.fleet is None:
            return pd.DataFrame()
        # A fleet that names no source is of line-haul freight engines.
        sources = [source, ""] if source in _LINE_HAUL_FREIGHT else [source]
        rows = self.fleet[self.fleet["source"].isin(sources)]
        rows = rows[rows["railroad"].isin(["", railroad]) & (rows["year"] <= year)]
        for column in ("railroad", "source", "year"):  # a blank, or an earlier year, sorts first
            rows = rows[rows[column] == rows[column].max()]
        return rows

    def _no_factors(self, rows: pd.DataFrame, scenario: str) -> GeoRailError:
        """Return the error for the first source among rows that have no factor at all."""
        source = rows["source"].min()
        held = pd.concat(self.layers)
        serving = [source, "class1"] if source in PASSENGER else [source]
        held = held[held["source"].isin(serving) & (held["tier"] == "")]
        held = held[held["scenario"].isin(["", scenario])]
        if held.empty:
            return GeoRailError(
                f"{self.name} has no {scenario} factors for {source}. Add a file of your own: "
                "--factors 2014 --factors FILE, with source, pollutant, factor and unit."
            )
        years = sorted(set(rows["year"][rows["source"] == source]))
        return GeoRailError(
            f"{self.name} has no {source} factors for {listed(years)}; they run from "
            f"{held['first_year'].min()} to {held['last_year'].max()}. Choose other years, or add "
            "factors for these with --factors 2014 --factors FILE."
        )


def grams_of(factors: ByPollutant) -> dict[str, float]:
    return {code: factor.g_per_gal for code, factor in factors.items()}


def _with_derived(given: ByPollutant) -> ByPollutant:
    """Add VOC and PM2.5 where they follow from what is given. HC is only a step toward VOC."""
    factors = {}
    for code, (base, ratio) in DERIVED.items():
        if base in given:
            factors[code] = Factor(given[base].g_per_gal * ratio, given[base].origin)
    factors.update(given)
    factors.pop("HC", None)
    return factors


def _as_held(origin: str, fleet_year: int, year: int) -> str:
    """Say so where a fleet of one year stands in for a later one."""
    return f"{origin}, held constant after {fleet_year}" if 0 < fleet_year < year else origin


def name_of(source: object) -> str:
    return "a frame" if isinstance(source, pd.DataFrame) else Path(str(source)).name


def load_factors(
    sources: FactorSources, config: Config, fleet: TableSource | None = None
) -> Factors:
    """Read the sets and files of --factors, in order, and the file of --fleet."""
    given = [one if isinstance(one, pd.DataFrame) else str(one) for one in as_list(sources)]
    layers = []
    findings = []
    for source in given:
        set_name = source.lower() if isinstance(source, str) else ""
        if set_name not in ORIGINS:
            table = read_factors(source, config.reading("factors"), config)
            layers.append(table.rows.assign(origin=name_of(source), is_fleet=False))
            findings += table.findings
            continue
        if set_name == "epa" and not layers:  # EPA's fleets need a whole set to stand on
            layers.append(_packaged_set("2014", config))
        layers.append(_packaged_set(set_name, config))
    if all((layer["tier"] != "").all() for layer in layers):  # and so do the user's tier rates
        layers.insert(0, _packaged_set("2014", config))

    shares = None
    if fleet is not None:
        table = read_fleet(fleet, config.reading("fleet"))
        origin = f"engine tiers of {name_of(fleet)}"
        origins = [f"{origin} for {year}" if year else origin for year in table.rows["year"]]
        shares = table.rows.assign(origin=origins)
        findings += table.findings
    elif any((layer["tier"] != "").any() for layer in layers):
        fact = "The rows of --factors that name a tier had no effect: they go with --fleet."
        findings.append(Finding("unused_option", "warning", "--factors", fact))

    name = f"The factor set {' + '.join(map(name_of, given))}"
    layers.insert(0, _line_haul_tiers(config))
    return Factors(layers, name, findings, shares, _switcher_limits(config))


def _packaged_set(name: str, config: Config) -> pd.DataFrame:
    path = DATA / "inventory" / f"factors_{name}.csv"
    rows = read_factors(path, ReadOptions("factors"), config).rows
    origins = [ORIGINS[name].format(year=year) for year in rows["first_year"]]
    return rows.assign(origin=origins, is_fleet=name == "epa")


def _line_haul_tiers(config: Config) -> pd.DataFrame:
    """Return the packaged tiers' rates: g/gal = g/bhp-hr * bhp-hr/gal."""
    rates = packaged("line_haul_tiers.csv").melt("tier", var_name="pollutant")
    of_sources = []
    for source in _LINE_HAUL_FREIGHT:
        g_per_gal = rates["value"] * config.inventory.bhp_hr_per_gal[source]
        of_sources.append(rates.assign(source=source, g_per_gal=g_per_gal))
    tiers = pd.concat(of_sources)
    return tiers.assign(scenario="", first_year=0, last_year=9999, origin="", is_fleet=False)


def _switcher_limits(config: Config) -> dict[str, ByPollutant]:
    """Return each tier's federal limits, in g/gal."""
    table = packaged("switcher_limits.csv").set_index("tier")
    by_tier = {}
    for tier, g_per_bhp_hr in table.iterrows():
        g_per_gal = g_per_bhp_hr * config.inventory.bhp_hr_per_gal["yard"]
        limits = {code: Factor(grams, FEDERAL_LIMITS) for code, grams in g_per_gal.items()}
        by_tier[tier] = _with_derived(limits)
    # These limits of tiers 0 to 2 are for rebuilt engines, which fleets often mark with a plus.
    return by_tier | {f"{tier}+": by_tier[tier] for tier in ("0", "1", "2")}


def fleet_findings(
    factors: Factors, rows: pd.DataFrame, scenario: str, config: Config
) -> list[Finding]:
    """Warn of fleets that served nothing, and of the 2014 projection where EPA's is newer."""
    facts = []
    if scenario == "controlled":
        facts += _outdated_projections(factors, rows, config)
    if factors.fleet is not None:
        given = set(zip(factors.fleet["railroad"], factors.fleet["source"], strict=True))
        unused = [" ".join(key).strip() or "all railroads" for key in given - factors.fleets_used]
        if scenario != "controlled":
            facts.append("--fleet had no effect on these totals: it is for controlled ones.")
        elif unused:
            facts.append(
                f"--fleet had no effect for {listed(sorted(unused))}: no such fuel is in its years."
            )
    return [Finding("factors", "warning", "factors", fact) for fact in facts]


def _outdated_projections(factors: Factors, rows: pd.DataFrame, config: Config) -> list[str]:
    """Compare the 2014 set's NOx with EPA's, for the first year of each source that they differ."""
    nox_origin = factors.origins(rows, "controlled").reindex(columns=["NOX"])["NOX"]
    projected = rows[(nox_origin == ORIGINS["2014"]) & (rows["year"] >= _FIRST_EPA_FLEET_YEAR)]
    if projected.empty:
        return []
    of_2014 = load_factors("2014", config)
    of_epa = load_factors("epa", config)
    facts = []
    for source, years in projected.groupby("source")["year"]:
        for year in sorted(set(years)):
            old = of_2014.of(source, year, "controlled")["NOX"]
            new = of_epa.of(source, year, "controlled")["NOX"]
            if old != new:
                facts.append(
                    f"The 2014 factors are a projection made in 2015. For {LABELS[source]} in "
                    f"{year} they give {old.g_per_gal:g} g/gal of NOx, against "
                    f"{new.g_per_gal:g} for {new.origin}. --factors epa uses the newer figures."
                )
                break
    return facts
