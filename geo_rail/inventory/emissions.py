"""Fuel to tons: tons = gallons x factor / 907,184.74, and then the controls."""

from dataclasses import dataclass

import pandas as pd

from geo_rail import display
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding
from geo_rail.inventory import controls as rules
from geo_rail.inventory import totals
from geo_rail.inventory.factors import Factors
from geo_rail.pollutants import FUEL, in_order
from geo_rail.spatial.ground import Array
from geo_rail.units import GRAMS_PER_TON


@dataclass
class Plan:
    """Everything that turns fuel into tons."""

    factors: Factors
    chosen: list[str] | None
    reported: list[str]
    haps: pd.DataFrame | None
    so2: float | None
    txled: str
    terp: str
    cuts: pd.DataFrame | None
    removed: Array
    txled_percent: float

    def emissions(
        self, rows: pd.DataFrame, scenario: str, with_measures: bool, findings: list[Finding]
    ) -> tuple[pd.DataFrame, list[str]]:
        """Give tons by county, source, year and yard. `with_measures` applies the user's own."""
        tons = self._criteria(rows, scenario, findings)
        used: set[str] = set()
        cuts = self.cuts if with_measures else None
        if cuts is not None:
            left, used = rules.cut_multipliers(rows, list(tons), cuts)
            tons *= left
        if self.haps is not None:
            haps = pd.DataFrame(
                {cas: tons[hap["base"]] * hap["fraction"] for cas, hap in self.haps.iterrows()}
            )
            haps = haps.drop(columns=tons.columns.intersection(haps.columns))
            if cuts is not None:
                # Cuts of every pollutant have already reached these, through VOC and PM10.
                left, named = rules.cut_multipliers(rows, list(haps), cuts[cuts["pollutant"] != ""])
                haps, used = haps * left, used | named
            tons = pd.concat([tons, haps], axis=1)
        if cuts is not None:
            findings += rules.cut_findings(
                cuts, used, None if self.txled == "none" else self.txled_percent
            )
        codes = in_order(c for c in tons if not self.chosen or c in self.chosen or self._is_hap(c))
        wide = pd.concat([rows[[*totals.KEY, FUEL]], tons[codes]], axis=1)
        if with_measures and self.removed.any():
            gone = wide[self.removed]
            message = (
                f"Removing yards took {display.amount(gone[codes[0]].sum())} tons of {codes[0]} "
                f"out of the {scenario} scenario, over {counted(gone['year'].nunique(), 'year')}. "
                "Their rows stay, as zeros, so that `allocate` gives them nothing."
            )
            findings.append(Finding("yards_removed", "info", "yard", message))
            wide.loc[self.removed, [FUEL, *codes]] = 0.0
        return totals.summed(wide, codes), codes

    def origins(self, rows: pd.DataFrame, scenario: str, codes: list[str]) -> pd.Series:
        """Say where the factors came from, indexed by county, source, year, yard and pollutant."""
        found = self.factors.origins(rows, scenario)
        for code in found.columns.intersection(self.reported) if scenario == "controlled" else ():
            found[code] = found[code].mask(rows[code].notna(), "reported tons")
        bases = {} if self.haps is None else self.haps["base"].to_dict()
        found = pd.DataFrame(
            {code: found[code if code in found else bases[code]] for code in codes}
        )
        long = found.join(rows[totals.KEY]).melt(totals.KEY, var_name="pollutant").drop_duplicates()
        return (
            long.sort_values("value")
            .assign(value=lambda f: f["value"] + "; ")
            .groupby([*totals.KEY, "pollutant"])["value"]
            .sum()
            .str[:-2]
        )

    def _is_hap(self, code: str) -> bool:
        if self.haps is None or code not in self.haps.index:
            return False
        return not any(chosen in self.haps.index for chosen in self.chosen or ())

    def _criteria(self, rows: pd.DataFrame, scenario: str, findings: list[Finding]) -> pd.DataFrame:
        wanted, bases = self.chosen, set() if self.haps is None else set(self.haps["base"])
        if wanted:
            wanted = [*(c for c in wanted if self.haps is None or c not in self.haps.index), *bases]
        table = self.factors.table(rows, scenario, wanted)
        if missing := bases - set(table):
            raise GeoRailError(
                f"--haps needs {listed(sorted(missing))}. {self.factors.name} has no factors for "
                "that."
            )
        if self.so2 is not None and scenario == "uncontrolled" and "SO2" in table:
            table["SO2"] = self.so2
        tons = table.mul(rows[FUEL], axis=0) / GRAMS_PER_TON
        if scenario == "uncontrolled":
            if "NOX" in tons:
                added, noted = rules.terp_tons(rows, self.terp)
                tons["NOX"] += added
                findings += noted
            return tons
        if "NOX" in tons:
            tons["NOX"] *= rules.txled_multiplier(
                rows["fips"], rows["year"].to_numpy(), self.txled, self.txled_percent
            )
        if not self.chosen and (extra := set(self.reported) - set(tons)):
            raise GeoRailError(
                f"The activity reports {listed(sorted(extra))}, which other rows and years would "
                "lack: add factors for it with --factors, or remove the column."
            )
        own = rows[[code for code in self.reported if code in tons]]
        if own.notna().any(axis=None):
            message = (
                "Reported tons replace the computed ones in their own year of the controlled "
                "scenario, and are not cut again for TxLED."
            )
            findings.append(Finding("reported_tons", "info", "activity", message))
        return own.combine_first(tons)[list(tons)]
