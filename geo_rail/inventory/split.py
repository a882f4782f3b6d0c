"""`split-totals`: separating a county table that adds all locomotive classes together.

The classes have different factors, so a county's fuel, CO, NOx, PM and VOC determine its three
fuel amounts by non-negative least squares.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, counted, listed, require_choice, require_year
from geo_rail.files.output import with_notice
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, no_effect
from geo_rail.inputs.assumptions import SPLIT_BY_FIT, SPLIT_BY_SHARES, texas_defaults_elsewhere
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.rates import SCENARIOS, read_shares
from geo_rail.inputs.totals import read_totals
from geo_rail.inventory import controls
from geo_rail.inventory import totals as forms
from geo_rail.inventory.factors import Factor, Factors, FactorSources, hap_profile, load_factors
from geo_rail.pollutants import FUEL
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import SOURCE_OF_SCC
from geo_rail.spatial.ground import Array
from geo_rail.units import GRAMS_PER_TON

CLASSES = ["class1", "class23", "yard"]
# One column from each group is fitted. Within a group, columns say the same thing.
_GROUPS = ((FUEL, "CO2"), ("CO",), ("NOX",), ("PM10-PRI", "PM25-PRI"), ("VOC",))
_ARITHMETIC = 1e-5
"""Relative error allowed for beside rounding: the table's makers rounded their constants too."""
_NOISE = 4.0
"""The weighted squared misfit that rounding alone can explain."""
POOR_FIT = 0.002
"""The largest relative residual, beyond rounding, that is accepted."""


class Fit(NamedTuple):
    fuel: Array
    residual: Array
    doubt: Array
    """The gallons by which rounding could shift a county's classes."""


class Making(NamedTuple):
    """How a table was made. Each is the flag of its name."""

    year: int
    scenario: str
    txled: str


def split_totals(
    totals: TableSource,
    *,
    year: int | None = None,
    scenario: str = "controlled",
    factors: FactorSources = "2014",
    txled: str = "listed",
    shares: TableSource | Mapping[str, float | str] | None = None,
    counties: TableSource | None = None,
    config: ConfigLike = None,
) -> forms.Inventory:
    """Separate mixed county totals into Class I, Class II/III and yard.

    Each county's sum stays the published value.

    Parameters
    ----------
    totals : path or DataFrame
        County totals with all locomotive classes added together.
    year, scenario, factors, txled : optional
        How the table was made, as for `build_inventory`.
    shares : dict, path or DataFrame, optional
        Each source's part of the fuel, in place of a fit: ``{"class1": 0.9, "yard": 0.1}``, or a
        table with `fips` and a column a source.
    counties, config : optional
        As for `allocate`.

    Returns
    -------
    Inventory
        With `totals`, `statewide`, `fit`, `findings` and `save`.

    Examples
    --------
    >>> split = geo_rail.split_totals("published.csv", year=2014, txled="all")
    >>> round(split.fit["yard_gal"].sum() / 1e6)
    23
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_choice("txled", txled, controls.TXLED)
    settings = load_config(config)
    polygons, findings = read_counties(counties, settings)
    known, rates = Gazetteer(polygons), load_factors(factors, settings)
    given = read_totals(totals, known, settings, require_year(year), mixed=True)
    name = given.tables[0].name
    if given.year is None:
        raise GeoRailError(f"{name} does not say which year it is for. Add --year.")
    if given.scenario.lower() in set(SCENARIOS) - {scenario}:
        raise GeoRailError(
            f"{name} says that it is {given.scenario}. Add --scenario {given.scenario.lower()}."
        )
    rows = given.rows.groupby(["fips", "pollutant"])[["amount", "step"]].sum()
    table = rows["amount"].unstack()
    # A spreadsheet drops trailing zeros, so a column is as precise as its most precise cell.
    rounding = rows["step"].groupby("pollutant").min() / 2
    codes = [code for code in pollutants.in_order(table.columns) if code != FUEL]
    if not codes:
        raise GeoRailError(f"{name} has fuel but no emissions, so there is nothing to split.")
    percent = settings.inventory.txled_percent

    if shares is None:
        sources, making = CLASSES, Making(given.year, scenario, txled)
        fit_as = partial(_fit_table, table, rounding, rates, percent, name)
        if ((fit := fit_as(making)).residual > POOR_FIT).any():
            raise _poor_fit(fit, fit_as, making, name, [*map(known.label, table.index)])
        fuel, residual = fit.fuel, fit.residual
        findings += _fit_findings(fit, table.index, known)
    else:
        frame = pd.DataFrame([shares]) if isinstance(shares, Mapping) else shares
        parts, noted = read_shares(frame, known, settings)
        parts = _shares_by_county(parts, table.index)
        findings += noted
        if txled != "listed":
            findings.append(no_effect("--txled", "--shares needs no fit"))
        sources, fuel, residual = list(parts), parts.to_numpy(), np.full(len(table), np.nan)

    grams = _split_factors(rates, sources, given.year, scenario, codes, findings)
    wide = pd.DataFrame(
        {"fips": np.repeat(table.index, len(sources)), "source": sources * len(table)}
    )
    # Where the fit finds no fuel at all, the traces that are printed go to the first class.
    weight = np.where(fuel.any(axis=1, keepdims=True), fuel, np.eye(len(sources))[0])
    for code in table:
        wide[code] = _divide(
            table[code].fillna(0).to_numpy(), weight, grams[code].to_numpy()
        ).ravel()
    if FUEL not in table or table[FUEL].isna().any():
        estimate = fuel.ravel() if shares is None else np.nan
        has_fuel = (
            np.repeat(table[FUEL].notna().to_numpy(), len(sources)) if FUEL in table else False
        )
        wide[FUEL] = np.where(has_fuel, wide.get(FUEL, np.nan), estimate)
    findings += settings.unused_options() + rates.findings
    record = wide.pivot(index="fips", columns="source", values=FUEL).add_suffix("_gal")
    record = record.rename_axis(columns=None).reset_index().assign(residual_percent=100 * residual)
    wide = wide[weight.ravel() > 0].assign(year=given.year, yard_id="")
    label = scenario if given.scenario.lower() in ("", scenario) else given.scenario
    notice = joined_notices(settings.notice, *(each.notice() for each in given.tables))
    long = forms.long_form(wide, codes, label, settings.inventory.summer_weekday_factor)
    how = SPLIT_BY_FIT if shares is None else SPLIT_BY_SHARES
    long = long.join(_assumptions(long, rates, given.year, scenario, how))
    findings += texas_defaults_elsewhere(long)
    return forms.Inventory(
        with_notice(_as_published(long, rows.index), notice),
        with_notice(forms.statewide({scenario: wide}, codes), notice),
        findings_frame(findings + given.findings),
        record,
        _inputs=[totals, factors, shares, counties, settings.path],
    )


def _assumptions(
    long: pd.DataFrame, rates: Factors, year: int, scenario: str, how: str
) -> pd.DataFrame:
    """Return, for each total, how it was split and by which factor."""
    of_scc = {scc: rates.of(SOURCE_OF_SCC[scc], year, scenario) for scc in long["scc"].unique()}
    no_factor = Factor(np.nan, "")
    factors = [
        of_scc[scc].get(code, no_factor)
        for scc, code in zip(long["scc"], long["pollutant"], strict=True)
    ]
    columns = {
        "built_from": how,
        "base_year": year,
        "growth": "",
        "g_per_gal": [factor.g_per_gal for factor in factors],
        "factors": [factor.origin for factor in factors],
        "controls": "",
    }
    return pd.DataFrame(columns, index=long.index)


def _as_published(long: pd.DataFrame, given: pd.MultiIndex) -> pd.DataFrame:
    """Leave out the pollutants that a county did not have, which a zero would misstate."""
    return long[long.set_index(["fips", "pollutant"]).index.isin(given)].reset_index(drop=True)


def _divide(published: Array, fuel: Array, factor: Array) -> Array:
    """Divide each county's value by fuel x factor, so that the parts add up to it exactly."""
    weight = fuel * factor
    weight = np.where(weight.any(axis=1, keepdims=True), weight, fuel)
    parts = published[:, None] * weight / weight.sum(axis=1, keepdims=True)
    # On a grid of the value's own last binary place, sums are exact in any order.
    grid = np.spacing(published)[:, None]
    parts = np.round(parts / grid) * grid
    largest = np.arange(len(parts)), parts.argmax(axis=1)
    parts[largest] = 0
    parts[largest] = published - parts.sum(axis=1)
    return parts


def _split_factors(
    rates: Factors,
    sources: list[str],
    year: int,
    scenario: str,
    codes: list[str],
    findings: list[Finding],
) -> pd.DataFrame:
    """Give the factor that each column is divided by: its own, its base's for a HAP, else none."""
    keys = pd.DataFrame({"source": sources, "year": year})
    rates.table(keys, scenario, [])
    found = [rates.of(source, year, scenario) for source in sources]
    known = pd.DataFrame([{c: f.g_per_gal for c, f in row.items()} for row in found]).dropna(axis=1)
    bases = pd.concat([hap_profile("2011"), hap_profile("2014")])["base"].to_dict()
    columns = {code: known.get(code, known.get(bases.get(code))) for code in codes}
    if by_fuel := [code for code, column in columns.items() if column is None]:
        message = (
            f"There are no factors for {listed(by_fuel)}, which was divided in proportion to fuel."
        )
        findings.append(Finding("split_by_fuel", "warning", "totals", message))
    return pd.DataFrame(columns | dict.fromkeys([*by_fuel, FUEL], 1.0), index=range(len(sources)))


def _fit_table(
    table: pd.DataFrame, rounding: pd.Series, rates: Factors, txled_percent: float, name: str,
    making: Making,
) -> Fit:  # fmt: skip
    year, scenario, txled = making
    factors = rates.table(pd.DataFrame({"source": CLASSES, "year": year}), scenario) / GRAMS_PER_TON
    factors[FUEL] = 1.0
    usable = [c for c in table if c in factors and table[c].notna().all()]
    columns = [
        next(c for c in group if c in usable) for group in _GROUPS if set(group) & set(usable)
    ]
    design = factors[columns].to_numpy().T
    if len(columns) < 4 or np.linalg.matrix_rank(design / design.max(axis=1, keepdims=True)) < 3:
        raise GeoRailError(
            f"{name}: telling three classes apart and checking the fit takes four of fuel (or "
            "CO2), CO, NOx, PM and VOC in every county, with factors that differ by class. "
            f"Usable here: {listed(columns) or 'none'}. Add columns, or give the classes' parts "
            "with --shares."
        )
    designs = np.repeat(design[None], len(table), axis=0)
    if "NOX" in columns and scenario == "controlled":
        cut = controls.txled_multiplier(table.index.to_series(), year, txled, txled_percent)
        designs[:, columns.index("NOX")] *= cut[:, None]
    return fit_fuel(designs, table[columns].to_numpy(), rounding[columns].to_numpy())


def fit_fuel(designs: Array, observed: Array, rounding: Array) -> Fit:
    """Solve observed = design @ fuel for each county, with the fewest classes that fit.

    With three unknowns, trying every subset of classes is non-negative least squares.
    """
    sigma = np.maximum(rounding + _ARITHMETIC * observed, 1e-12)
    a, b = designs / sigma[:, :, None], observed / sigma
    subsets = [list(s) for size in (1, 2, 3) for s in combinations(range(3), size)]
    fuels = np.zeros((len(subsets), len(observed), 3))
    for n, subset in enumerate(subsets):
        fuels[n][:, subset] = (np.linalg.pinv(a[:, :, subset]) @ b[:, :, None])[:, :, 0]
    misfit = ((np.einsum("cij,scj->sci", a, fuels) - b) ** 2).sum(axis=2)
    misfit[(fuels < 0).any(axis=2)] = np.inf
    # A class is added only if it explains more than rounding could.
    best = (misfit + _NOISE * np.array([len(s) for s in subsets])[:, None]).argmin(axis=0)
    fuel = fuels[best, np.arange(len(observed))]
    fitted = np.einsum("cij,cj->ci", designs, fuel)
    beyond = np.maximum(abs(fitted - observed) - 2 * rounding, 0)
    residual = (beyond / np.maximum(np.maximum(observed, fitted), 1e-300)).max(axis=1)
    return Fit(fuel, residual, np.linalg.norm(np.linalg.pinv(a), axis=2).max(axis=1))


def _fit_findings(fit: Fit, fips: pd.Index, known: Gazetteer) -> list[Finding]:
    message = (
        f"The fit's largest residual beyond rounding is {100 * fit.residual.max():.3f}%, over "
        f"{counted(len(fips), 'county', 'counties')}."
    )
    findings = [Finding("fit", "info", "totals", message)]
    gallons = fit.fuel.sum(axis=1)
    if (unsure := (fit.doubt > 0.25 * gallons) & (gallons > 0)).any():
        message = (
            f"In {counted(unsure.sum(), 'county', 'counties')} with "
            f"{gallons[unsure].sum() / gallons.sum():.3%} of the fuel, the table has too few "
            "digits to be sure of the classes; the fewest that fit were taken: "
            f"{listed(map(known.label, fips[unsure]), 6)}."
        )
        findings.append(Finding("fit_uncertain", "warning", "totals", message))
    return findings


def _poor_fit(
    fit: Fit, fit_as: Callable[[Making], Fit], given: Making, name: str, counties: list[str]
) -> GeoRailError:
    """Refuse, after looking for settings under which the table does fit."""
    poor = fit.residual > POOR_FIT
    trials = [
        Making(y, s, t)
        for y in sorted(range(2008, 2041), key=lambda y: abs(y - given.year))
        for s in SCENARIOS
        for t in (controls.TXLED if s == "controlled" else [given.txled])
    ]
    reason = (
        "these counties have another source, a local control or a typing error"
        if poor.mean() < 0.2
        else "the table was made with other factors, or includes passenger rail"
    )
    reason += ". Correct them, give the table's own --factors, or give --shares"
    for trial in trials:
        with suppress(GeoRailError):
            if (fit_as(trial).residual <= POOR_FIT).all():
                changes = zip(Making._fields, trial, given, strict=True)
                flags = " ".join(f"--{flag} {new}" for flag, new, old in changes if new != old)
                reason = f"it was made with other settings: it fits with {flags}"
                break
    worst = np.argsort(-fit.residual)[: poor.sum()]
    where = listed((f"{counties[n]} {fit.residual[n]:.1%}" for n in worst), 5)
    return GeoRailError(
        f"{name} does not fit the {given.year} {given.scenario} factors in {poor.sum():,} of "
        f"{len(counties):,} counties. Residuals: {where}; the limit is {POOR_FIT:.1%}. "
        f"Most likely {reason}."
    )


def _shares_by_county(parts: pd.DataFrame, fips: pd.Index) -> pd.DataFrame:
    """Give each county its own row, else its state's, else the one for everywhere."""
    rows = [next((k for k in (f, f[:2] + "000", "") if k in parts.index), None) for f in fips]
    if missing := [f for f, row in zip(fips, rows, strict=True) if row is None]:
        raise GeoRailError(
            f"--shares has no row for {listed(missing)}. Add them, or one row with a blank county "
            "for all others."
        )
    return parts.loc[rows]
