"""Fuel to tons: tons = gallons x factor / 907,184.74, and then the controls.

The steps, in order, are the factors; TxLED or TERP; reported tons; the user's cuts; hazardous air
pollutants; and removed yards. Each records in words what it did, for the totals to carry.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding
from geo_rail.inputs.assumptions import SEPARATOR
from geo_rail.inventory import controls, totals
from geo_rail.inventory.factors import Factors
from geo_rail.pollutants import FUEL, in_order
from geo_rail.spatial.groups import Array
from geo_rail.units import GRAMS_PER_TON


class Emissions(NamedTuple):
    tons: pd.DataFrame
    """By county, source, year and yard, with fuel and a column a pollutant."""
    codes: list[str]
    assumptions: pd.DataFrame
    """Indexed by those four and the pollutant, with the columns of `assumptions.COLUMNS`."""
    findings: list[Finding]


@dataclass
class _Working:
    """The tons so far. Each frame has a row of activity, and a column a pollutant."""

    tons: pd.DataFrame
    g_per_gal: pd.DataFrame
    origins: pd.DataFrame
    controls: pd.DataFrame
    findings: list[Finding]

    def record_control(self, rows: Array, codes: list[str], words: str) -> None:
        self.controls.loc[rows, codes] += words + SEPARATOR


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

    def emissions(self, rows: pd.DataFrame, scenario: str, *, with_measures: bool) -> Emissions:
        """Work out one scenario. `with_measures` applies the user's own cuts and removals."""
        working = self._by_factors(rows, scenario)
        if scenario == "controlled":
            self._cut_for_txled(rows, working)
            self._use_reported_tons(rows, working)
        else:
            self._add_terp(rows, working)

        cuts = self.cuts if with_measures else None
        cuts_used = self._cut(rows, working, list(working.tons), cuts)
        hap_codes = self._add_haps(working)
        if cuts is not None:
            # Cuts of every pollutant have already reached the HAPs, through VOC and PM10.
            cuts_used |= self._cut(rows, working, hap_codes, cuts[cuts["pollutant"] != ""])
            txled_percent = None if self.txled == "none" else self.txled_percent
            working.findings += controls.cut_findings(cuts, cuts_used, txled_percent)

        codes = in_order(code for code in working.tons if self._is_wanted(code))
        by_row = pd.concat([rows[[*totals.KEY, FUEL]], working.tons[codes]], axis=1)
        if with_measures and self.removed.any():
            working.findings.append(_removal_finding(by_row[self.removed], codes[0], scenario))
            working.record_control(self.removed, codes, "Yards that have closed were set to zero")
            by_row.loc[self.removed, [FUEL, *codes]] = 0.0
        assumptions = _assumptions(rows, working, codes)
        return Emissions(totals.summed(by_row, codes), codes, assumptions, working.findings)

    def _is_wanted(self, code: str) -> bool:
        """Choosing pollutants keeps all the HAPs of --haps, unless it names some of them."""
        if not self.chosen or code in self.chosen:
            return True
        if self.haps is None or code not in self.haps.index:
            return False
        return not self.haps.index.isin(self.chosen).any()

    def _by_factors(self, rows: pd.DataFrame, scenario: str) -> _Working:
        hap_bases = set() if self.haps is None else set(self.haps["base"])
        needed = self.chosen
        if needed and self.haps is not None:
            needed = [*(code for code in needed if code not in self.haps.index), *hap_bases]
        g_per_gal = self.factors.table(rows, scenario, needed)
        missing = hap_bases - set(g_per_gal)
        if missing:
            raise GeoRailError(
                f"--haps needs {listed(sorted(missing))}. {self.factors.name} has no factors for "
                "that."
            )
        origins = self.factors.origins(rows, scenario)[list(g_per_gal)]
        if self.so2 is not None and scenario == "uncontrolled" and "SO2" in g_per_gal:
            g_per_gal["SO2"] = self.so2
            origins["SO2"] = "a value chosen for this inventory"
        tons = g_per_gal.mul(rows[FUEL], axis=0) / GRAMS_PER_TON
        no_controls = pd.DataFrame("", index=tons.index, columns=tons.columns, dtype="str")
        return _Working(tons, g_per_gal, origins, no_controls, [])

    def _cut_for_txled(self, rows: pd.DataFrame, working: _Working) -> None:
        if "NOX" not in working.tons:
            return
        years = rows["year"].to_numpy()
        multiplier = controls.txled_multiplier(rows["fips"], years, self.txled, self.txled_percent)
        working.tons["NOX"] *= multiplier
        words = controls.txled_in_words(self.txled, self.txled_percent)
        working.record_control(multiplier != 1, ["NOX"], words)

    def _add_terp(self, rows: pd.DataFrame, working: _Working) -> None:
        if "NOX" not in working.tons:
            return
        added, findings = controls.terp_tons(rows, self.terp)
        working.tons["NOX"] += added
        working.findings += findings
        working.record_control(added > 0, ["NOX"], controls.TERP_IN_WORDS)

    def _use_reported_tons(self, rows: pd.DataFrame, working: _Working) -> None:
        without_factors = set(self.reported) - set(working.tons)
        if without_factors and not self.chosen:
            raise GeoRailError(
                f"The activity reports {listed(sorted(without_factors))}, which other rows and "
                "years would lack: add factors for it with --factors, or remove the column."
            )
        for code in working.tons.columns.intersection(self.reported):
            is_reported = rows[code].notna()
            if not is_reported.any():
                continue
            working.tons.loc[is_reported, code] = rows[code]
            working.g_per_gal.loc[is_reported, code] = np.nan
            working.origins.loc[is_reported, code] = "reported tons"
            working.controls.loc[is_reported, code] = ""
            fact = (
                "Reported tons replace the computed ones in their own year of the controlled "
                "scenario, and are not cut again for TxLED."
            )
            working.findings.append(Finding("reported_tons", "info", "activity", fact))

    def _cut(
        self, rows: pd.DataFrame, working: _Working, codes: list[str], cuts: pd.DataFrame | None
    ) -> set[str]:
        """Apply the user's cuts, which compound. Return the `where` of those that hit anything."""
        used: set[str] = set()
        if cuts is None or not codes:
            return used
        remaining = pd.DataFrame(1.0, index=rows.index, columns=codes)
        for cut in cuts.itertuples():
            is_hit = controls.rows_under(cut, rows)
            cut_codes = [code for code in codes if cut.pollutant in ("", code)]
            if is_hit.any() and cut_codes:
                remaining.loc[is_hit, cut_codes] *= 1 - cut.percent / 100
                working.record_control(is_hit, cut_codes, controls.cut_in_words(cut))
                used.add(cut.where)
        working.tons[codes] *= remaining
        return used

    def _add_haps(self, working: _Working) -> list[str]:
        """Add each HAP that has no factor of its own, as a fraction of VOC or PM10."""
        if self.haps is None:
            return []
        haps = self.haps[~self.haps.index.isin(working.tons.columns)]

        def with_haps(frame: pd.DataFrame, is_amount: bool) -> pd.DataFrame:
            of_bases = frame[haps["base"]].set_axis(haps.index, axis=1)
            return frame.join(of_bases * haps["fraction"] if is_amount else of_bases)

        working.tons = with_haps(working.tons, is_amount=True)
        working.g_per_gal = with_haps(working.g_per_gal, is_amount=True)
        working.origins = with_haps(working.origins, is_amount=False)
        working.controls = with_haps(working.controls, is_amount=False)
        return list(haps.index)


def _removal_finding(removed: pd.DataFrame, code: str, scenario: str) -> Finding:
    tons = removed[code].sum()
    fact = (
        f"Removing yards took {display.amount(tons)} tons of {code} out of the {scenario} "
        f"scenario, over {counted(removed['year'].nunique(), 'year')}. Their rows stay, as zeros, "
        "so that they are allocated nothing."
    )
    return Finding("yards_removed", "info", "yard", fact, amount=tons, unit=f"tons of {code}")


def _assumptions(rows: pd.DataFrame, working: _Working, codes: list[str]) -> pd.DataFrame:
    """Gather what each total rests on, from the rows of activity that it adds up."""
    activity = rows[[*totals.KEY, FUEL, "built_from", "base_year", "growth"]]
    long = activity.iloc[np.repeat(np.arange(len(rows)), len(codes))].assign(
        pollutant=codes * len(rows),
        g_per_gal=working.g_per_gal[codes].to_numpy().ravel(),
        factors=working.origins[codes].to_numpy().ravel(),
        controls=working.controls[codes].to_numpy().ravel(),
    )
    long["controls"] = long["controls"].str.removesuffix(SEPARATOR)
    long = long.set_index([*totals.KEY, "pollutant"])
    is_alone = ~long.index.duplicated(keep=False)
    return pd.concat([long[is_alone], _combined(long[~is_alone])]).drop(columns=FUEL)


def _combined(parts: pd.DataFrame) -> pd.DataFrame:
    """Join the assumptions of railroads or routes that are added into one total."""
    key = parts.index.names
    combined = parts[~parts.index.duplicated()].copy()
    # The factor is the mean by fuel. A trace of weight serves where there is no fuel at all.
    weight = (parts[FUEL] + 1e-9).where(parts["g_per_gal"].notna())
    grams = (parts["g_per_gal"] * weight).groupby(key).sum()
    combined["g_per_gal"] = grams / weight.groupby(key).sum()
    for column in ("built_from", "growth", "factors", "controls"):
        distinct = parts[column].reset_index().drop_duplicates().sort_values(column)
        distinct = distinct[distinct[column] != ""].set_index(key)[column]
        joined = (distinct + SEPARATOR).groupby(key).sum().str.removesuffix(SEPARATOR)
        combined[column] = joined.reindex(combined.index, fill_value="")
    return combined
