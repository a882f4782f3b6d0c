"""Emission factors: the packaged sets, with the user's factors and fleets laid over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from geo_rail import pollutants, railroads
from geo_rail.errors import GeoRailError, as_list, listed
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs.rates import read_factors, read_fleet
from geo_rail.reading import ReadOptions
from geo_rail.resources import DATA
from geo_rail.settings import Config
from geo_rail.sources import LABELS

FactorSources: TypeAlias = TableSource | int | Sequence[TableSource | int]
SETS = {
    "2014": "2014 Texas inventory",
    "2011": "2011 Texas inventory",
    "1995": "1995 Texas inventory",
    "epa": "EPA's {year} fleet (second-hand)",
}
"""Each packaged set, with its origin in words."""
DERIVED = {"VOC": ("HC", 1.053), "PM25-PRI": ("PM10-PRI", 0.97)}
"""Pollutants that follow from another, where they are not given."""
_LINE_HAUL_FREIGHT = ("class1", "class23")


class Factor(NamedTuple):
    g_per_gal: float
    origin: str


def packaged(name: str) -> pd.DataFrame:
    text_columns = dict.fromkeys(["fips", "cas", "profile", "tier"], "str")
    return pd.read_csv(DATA / "inventory" / name, comment="#", dtype=text_columns)


def _with_derived(given: dict[str, Factor]) -> dict[str, Factor]:
    derived = {
        code: given[base]._replace(g_per_gal=given[base].g_per_gal * ratio)
        for code, (base, ratio) in DERIVED.items()
        if base in given
    }
    return {code: factor for code, factor in (derived | given).items() if code != "HC"}


def _held(origin: str, first: int, year: int) -> str:
    return f"{origin}, held constant after {first}" if 0 < first < year else origin


@dataclass
class Factors:
    layers: list[pd.DataFrame]
    """As `read_factors` gives them, with `origin`, and whether each row `is_fleet` of one year."""
    name: str
    findings: list[Finding]
    fleet: pd.DataFrame | None = None
    """As `read_fleet` gives it, with `origin`."""

    def __post_init__(self) -> None:
        self._rows = [list(layer.itertuples()) for layer in self.layers]
        self.fleets_used: set[tuple[str, str]] = set()

    @property
    def is_mixed(self) -> bool:
        """Whether fleets are in use, so that outputs must say which factor came from where."""
        return self.fleet is not None or any(layer["is_fleet"].any() for layer in self.layers)

    def _from_layers(self, source: str, year: int, scenario: str, tier: str) -> dict[str, Factor]:
        found: dict[str, Factor] = {}
        for rows in self._rows:
            found |= _with_derived(
                {
                    row.pollutant: Factor(
                        row.g_per_gal, _held(row.origin, row.first_year * row.is_fleet, year)
                    )
                    for row in rows
                    if (row.source, row.tier) == (source, tier)
                    and row.scenario in ("", scenario)
                    and row.first_year <= year <= row.last_year
                }
            )
        return found

    def _from_fleet(self, source: str, year: int, railroad: str) -> dict[str, Factor]:
        """Weigh the tiers of the railroad's own fleet, else the general one, as last given."""
        if self.fleet is None:
            return {}
        fits = self.fleet["source"].isin([source, *[""] * (source in _LINE_HAUL_FREIGHT)])
        rows = self.fleet[
            fits & self.fleet["railroad"].isin(["", railroad]) & (self.fleet["year"] <= year)
        ]
        if rows.empty:
            return {}
        for key in ("railroad", "source", "year"):  # a blank, or an earlier year, sorts first
            rows = rows[rows[key] == rows[key].max()]
        first = rows.iloc[0]
        self.fleets_used.add((first["railroad"], first["source"]))
        tiers = {tier: self._from_layers(source, year, "controlled", tier) for tier in rows["tier"]}
        codes = set().union(*tiers.values())
        if lacking := [tier for tier, rates in tiers.items() if not codes or rates.keys() < codes]:
            raise GeoRailError(
                f"--fleet: there are no {source} rates, or only some pollutants', for tier "
                f"{listed(lacking)}. Only line-haul freight tiers are packaged: 0, 0+, "
                "1, 1+, 2, 2+, "
                "3, 4C, 4 and uncontrolled. Give others in a --factors file with a tier column."
            )
        origin = _held(first["origin"], first["year"], year)
        shares = dict(zip(rows["tier"], rows["share"], strict=True))
        return {
            code: Factor(
                sum(share * tiers[tier][code].g_per_gal for tier, share in shares.items()), origin
            )
            for code in codes
        }

    def of(self, source: str, year: int, scenario: str, railroad: str = "") -> dict[str, Factor]:
        """Give factors by pollutant. A later layer replaces an earlier one's, and a fleet all."""
        fleet = self._from_fleet(source, year, railroad) if scenario == "controlled" else {}
        return self._from_layers(source, year, scenario, "") | fleet

    def _for_rows(self, rows: pd.DataFrame, scenario: str) -> list[dict[str, Factor]]:
        by_railroad = self.fleet is not None and "railroad" in rows
        names = rows["railroad"].map(railroads.canonical) if by_railroad else [""] * len(rows)
        keys = list(zip(rows["source"], rows["year"], names, strict=True))
        found = {key: self.of(key[0], key[1], scenario, key[2]) for key in set(keys)}
        return [found[key] for key in keys]

    def origins(self, rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """Give where each row's factor for each pollutant came from."""
        found = self._for_rows(rows, scenario)
        return pd.DataFrame([{c: f.origin for c, f in row.items()} for row in found], rows.index)

    def table(
        self, rows: pd.DataFrame, scenario: str, wanted: list[str] | None = None
    ) -> pd.DataFrame:
        """Give g/gal for each row's source, year and railroad. A missing factor is an error."""
        found = self._for_rows(rows, scenario)
        for source, some in rows[[not row for row in found]].groupby("source"):
            held = pd.concat(self.layers).query("tier == '' and scenario in ['', @scenario]")
            if (held := held[held["source"] == source]).empty:
                raise GeoRailError(
                    f"{self.name} has no {scenario} factors for {source}. Add a file of your own: "
                    "--factors 2014 --factors FILE, with source, pollutant, factor and unit."
                )
            raise GeoRailError(
                f"{self.name} has no {source} "
                f"factors for {listed(sorted(set(some['year'])))}; they "
                f"run from {held['first_year'].min()} to {held['last_year'].max()}. Choose other "
                "years, or add factors for these with --factors 2014 --factors FILE."
            )
        table = pd.DataFrame(
            [{c: f.g_per_gal for c, f in row.items()} for row in found], rows.index
        )
        table = table.reindex(
            columns=pollutants.in_order(table.columns if wanted is None else wanted)
        )
        if table.isna().any(axis=None):
            gaps = table.isna().groupby(rows["source"]).any()
            missing = "; ".join(
                f"{s}: {listed(gaps.columns[row])}" for s, row in gaps.iterrows() if row.any()
            )
            raise GeoRailError(
                f"{self.name} lacks factors ({missing}), and a zero would understate the total. "
                "Add them with --factors FILE, or name only the pollutants you need with "
                "--pollutant."
            )
        return table


def name_of(source: object) -> str:
    return "a frame" if isinstance(source, pd.DataFrame) else Path(str(source)).name


def load_factors(
    sources: FactorSources, config: Config, fleet: TableSource | None = None
) -> Factors:
    given = [one if isinstance(one, pd.DataFrame) else str(one) for one in as_list(sources)]
    names = [name_of(one) for one in given]
    layers, findings = [_line_haul_tiers(config)], []
    for source in given:
        name = source.lower() if isinstance(source, str) else ""
        if name not in SETS:
            rows, noted = read_factors(source, config.reading("factors"), config)
            layers.append(rows.assign(origin=name_of(source), is_fleet=False))
            findings += noted
            continue
        # EPA's fleets, and the user's tier rates, need a whole set to stand on.
        for part in ["2014"] * (name == "epa" and len(layers) == 1) + [name]:
            rows = read_factors(
                DATA / "inventory" / f"factors_{part}.csv", ReadOptions("factors"), config
            ).rows
            origins = [SETS[part].format(year=year) for year in rows["first_year"]]
            layers.append(rows.assign(origin=origins, is_fleet=part == "epa"))
    if all((layer["tier"] != "").all() for layer in layers):
        layers.insert(1, load_factors("2014", config).layers[1])
    shares = None
    if fleet is not None:
        shares, noted = read_fleet(fleet, config.reading("fleet"))
        origins = [
            f"engine tiers of {name_of(fleet)}{f' for {y}' if y else ''}" for y in shares["year"]
        ]
        shares, findings = shares.assign(origin=origins), findings + noted
    elif any((layer["tier"] != "").any() for layer in layers[1:]):
        message = "The rows of --factors that name a tier had no effect: they go with --fleet."
        findings.append(Finding("unused_option", "warning", "--factors", message))
    return Factors(layers, f"The factor set {' + '.join(names)}", findings, shares)


def _line_haul_tiers(config: Config) -> pd.DataFrame:
    rates = packaged("line_haul_tiers.csv").melt("tier", var_name="pollutant")
    return pd.concat(
        rates.assign(
            source=source, g_per_gal=rates["value"] * config.inventory.bhp_hr_per_gal[source]
        )
        for source in _LINE_HAUL_FREIGHT
    ).assign(scenario="", first_year=0, last_year=9999, origin="", is_fleet=False)


def fleet_findings(
    factors: Factors, rows: pd.DataFrame, scenario: str, config: Config
) -> list[Finding]:
    """Warn of fleets that served nothing, and of the 2014 projection where EPA's is newer."""
    messages, origins = [], factors.origins(rows, scenario).reindex(columns=["NOX"])["NOX"]
    if factors.fleet is not None:
        given = set(zip(factors.fleet["railroad"], factors.fleet["source"], strict=True))
        if scenario != "controlled":
            messages.append("--fleet had no effect on these totals: it is for controlled ones.")
        elif unused := given - factors.fleets_used:
            names = listed(sorted(" ".join(key).strip() or "all railroads" for key in unused))
            messages.append(f"--fleet had no effect for {names}: no such fuel is in its years.")
    projected = rows[
        (origins == SETS["2014"]) & (rows["year"] >= 2020) & (scenario == "controlled")
    ]
    for source, years in projected.groupby("source")["year"]:
        sets = [load_factors(name, config) for name in ("2014", "epa")]
        pairs = (
            (year, *(s.of(source, year, scenario)["NOX"] for s in sets))
            for year in sorted(set(years))
        )
        for year, old, new in [pair for pair in pairs if pair[1] != pair[2]][:1]:
            messages.append(
                f"The 2014 factors are a projection made in 2015. For {LABELS[source]} in "
                f"{year} they give {old.g_per_gal:g} g/gal of NOx, against {new.g_per_gal:g} for "
                f"{new.origin}. --factors epa uses the newer figures."
            )
    return [Finding("factors", "warning", "factors", message) for message in messages]


def hap_profile(profile: str) -> pd.DataFrame:
    """Give `fraction` and `base` pollutant, indexed by CAS number."""
    rows = packaged("hap_fractions.csv")
    return rows[rows["profile"] == profile].set_index("cas")
