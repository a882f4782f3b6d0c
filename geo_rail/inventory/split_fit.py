"""Finding how much fuel each class burned in a county, from its totals for all classes together.

The classes have different factors, so for each pollutant p

    total_p = sum over classes of fuel_class * factor_class,p

Fuel, CO, NOx, PM and VOC give up to five such equations for three unknowns. They are solved by
non-negative least squares, with each weighted by how coarsely its total was printed.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inventory import controls
from geo_rail.inventory.factors import Factors
from geo_rail.operations.values import TXLED
from geo_rail.pollutants import FUEL
from geo_rail.spatial.groups import Array
from geo_rail.units.spellings import GRAMS_PER_TON

CLASSES = ["class1", "class23", "yard"]
POOR_FIT = 0.002
"""The largest relative residual, beyond rounding, that is accepted."""

# One column from each group is fitted. Within a group, columns say the same thing.
_GROUPS = ((FUEL, "CO2"), ("CO",), ("NOX",), ("PM10-PRI", "PM25-PRI"), ("VOC",))
_ARITHMETIC = 1e-5
"""Relative error allowed for beside rounding: the table's makers rounded their constants too."""
_NOISE = 4.0
"""The weighted squared misfit that rounding alone can explain."""
_YEARS_WITH_FACTORS = range(2008, 2041)


class Fit(NamedTuple):
    fuel: Array
    """A row a county and a column a class."""
    residual: Array
    doubt: Array
    """The gallons by which rounding could shift a county's classes."""


class Making(NamedTuple):
    """How a table was made. Each is the flag of its name."""

    year: int
    scenario: str
    txled: str


@dataclass
class MixedTable:
    name: str
    totals: pd.DataFrame
    """Indexed by county, with a column a pollutant."""
    rounding: pd.Series
    """For each pollutant, how far a printed total may be from the true one."""
    factors: Factors
    txled_percent: float

    def fit(self, making: Making) -> Fit:
        """Solve for the fuel, supposing that the table was made in this way."""
        classes = pd.DataFrame({"source": CLASSES, "year": making.year})
        tons_per_gallon = self.factors.table(classes, making.scenario) / GRAMS_PER_TON
        tons_per_gallon[FUEL] = 1.0
        columns = self._columns_to_fit(tons_per_gallon)

        # Each county has its own matrix, since TxLED cuts the NOx of only some.
        design = tons_per_gallon[columns].to_numpy().T
        designs = np.repeat(design[None], len(self.totals), axis=0)
        if "NOX" in columns and making.scenario == "controlled":
            fips = self.totals.index.to_series()
            cut = controls.txled_multiplier(fips, making.year, making.txled, self.txled_percent)
            designs[:, columns.index("NOX")] *= cut[:, None]
        return fit_fuel(designs, self.totals[columns].to_numpy(), self.rounding[columns].to_numpy())

    def _columns_to_fit(self, tons_per_gallon: pd.DataFrame) -> list[str]:
        in_every_county = self.totals.columns[self.totals.notna().all()]
        columns = []
        for group in _GROUPS:
            usable = [code for code in group if code in in_every_county and code in tons_per_gallon]
            columns += usable[:1]
        # Three equations would always fit, and so prove nothing. It takes a fourth to check them.
        if len(columns) >= 4:
            design = tons_per_gallon[columns] / tons_per_gallon[columns].max()
            if np.linalg.matrix_rank(design.to_numpy().T) == len(CLASSES):
                return columns
        raise GeoRailError(
            f"{self.name}: telling three classes apart and checking the fit takes four of fuel (or "
            "CO2), CO, NOx, PM and VOC in every county, with factors that differ by class. "
            f"Usable here: {listed(columns) or 'none'}. Add columns, or give the classes' parts "
            "with --shares."
        )


def fit_fuel(designs: Array, observed: Array, rounding: Array) -> Fit:
    """Solve observed = design @ fuel for each county, with the fewest classes that fit.

    With three unknowns, trying every subset of classes is non-negative least squares.
    """
    # Dividing each equation by its likely error gives them all the same weight.
    likely_error = np.maximum(rounding + _ARITHMETIC * observed, 1e-12)
    weighted_designs = designs / likely_error[:, :, None]
    weighted_totals = observed / likely_error

    county_count = len(observed)
    best_fuel = np.zeros((county_count, len(CLASSES)))
    best_cost = np.full(county_count, np.inf)
    for class_count in (1, 2, 3):
        for subset in map(list, combinations(range(len(CLASSES)), class_count)):
            fuel = np.zeros((county_count, len(CLASSES)))
            solvers = np.linalg.pinv(weighted_designs[:, :, subset])
            fuel[:, subset] = (solvers @ weighted_totals[:, :, None])[:, :, 0]
            misfit = ((_totals_from(weighted_designs, fuel) - weighted_totals) ** 2).sum(axis=1)
            # A class is added only if it explains more than rounding could.
            cost = misfit + _NOISE * class_count
            is_better = (cost < best_cost) & (fuel >= 0).all(axis=1)
            best_fuel[is_better] = fuel[is_better]
            best_cost[is_better] = cost[is_better]

    fitted = _totals_from(designs, best_fuel)
    beyond_rounding = np.maximum(abs(fitted - observed) - 2 * rounding, 0)
    relative = beyond_rounding / np.maximum(np.maximum(observed, fitted), 1e-300)
    gallons_per_error = np.linalg.norm(np.linalg.pinv(weighted_designs), axis=2)
    return Fit(best_fuel, residual=relative.max(axis=1), doubt=gallons_per_error.max(axis=1))


def _totals_from(designs: Array, fuel: Array) -> Array:
    """Return design @ fuel for each county."""
    return np.einsum("cpk,ck->cp", designs, fuel)  # county, pollutant and class


def good_fit(table: MixedTable, making: Making, gazetteer: Gazetteer) -> Fit:
    """Return the fit; or refuse a table that does not fit, saying what the cause may be."""
    fit = table.fit(making)
    is_poor = fit.residual > POOR_FIT
    if not is_poor.any():
        return fit
    flags = _flags_that_fit(table, making)
    if flags:
        reason = f"it was made with other settings: it fits with {flags}"
    else:
        if is_poor.mean() < 0.2:
            reason = "these counties have another source, a local control or a typing error"
        else:
            reason = "the table was made with other factors, or includes passenger rail"
        reason += ". Correct them, give the table's own --factors, or give --shares"
    worst_first = np.argsort(-fit.residual)[: is_poor.sum()]
    residuals = [
        f"{gazetteer.label(table.totals.index[row])} {fit.residual[row]:.1%}" for row in worst_first
    ]
    raise GeoRailError(
        f"{table.name} does not fit the {making.year} {making.scenario} factors in "
        f"{is_poor.sum():,} of {len(is_poor):,} counties. Residuals: {listed(residuals, 5)}; the "
        f"limit is {POOR_FIT:.1%}. Most likely {reason}."
    )


def _flags_that_fit(table: MixedTable, given: Making) -> str:
    """Return the changes of flags under which the table does fit, the nearest year first; or ''."""
    for year in sorted(_YEARS_WITH_FACTORS, key=lambda year: abs(year - given.year)):
        trials = [Making(year, "controlled", txled) for txled in TXLED]
        trials.append(Making(year, "uncontrolled", given.txled))
        for trial in trials:
            with suppress(GeoRailError):  # there may be no factors for it
                if (table.fit(trial).residual <= POOR_FIT).all():
                    changes = zip(Making._fields, trial, given, strict=True)
                    return " ".join(f"--{flag} {new}" for flag, new, old in changes if new != old)
    return ""


def fit_findings(fit: Fit, fips: pd.Index, gazetteer: Gazetteer) -> list[Finding]:
    """Say how well the table fits, and where rounding could move a quarter of a county's fuel."""
    fact = (
        f"The fit's largest residual beyond rounding is {100 * fit.residual.max():.3f}%, over "
        f"{counted(len(fips), 'county', 'counties')}."
    )
    findings = [Finding("fit", "info", "totals", fact)]
    gallons = fit.fuel.sum(axis=1)
    is_unsure = (fit.doubt > 0.25 * gallons) & (gallons > 0)
    if is_unsure.any():
        fact = (
            f"In {counted(is_unsure.sum(), 'county', 'counties')} with "
            f"{gallons[is_unsure].sum() / gallons.sum():.3%} of the fuel, the table has too few "
            "digits to be sure of the classes; the fewest that fit were taken: "
            f"{listed(map(gazetteer.label, fips[is_unsure]), 6)}."
        )
        findings.append(Finding("fit_uncertain", "warning", "totals", fact))
    return findings
