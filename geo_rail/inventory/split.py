"""`split-totals`: separating a county table that adds all locomotive classes together.

Each source's fuel comes from `split_fit.py`, or from the user's shares. A published total is then
divided, so that its parts add up to it exactly:

    part = published * fuel * factor / sum(fuel * factor)
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, listed, require_choice, require_year
from geo_rail.files.columns import rows_among
from geo_rail.files.output import with_notice
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, no_effect
from geo_rail.inputs.assumptions import SPLIT_BY_FIT, SPLIT_BY_SHARES, stand_in_findings
from geo_rail.inputs.connecticut import gazetteer_of_both_maps
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.rates import read_shares
from geo_rail.inputs.totals import Totals, read_totals
from geo_rail.inventory import totals as forms
from geo_rail.inventory.factors import (
    Factor,
    Factors,
    FactorSources,
    grams_of,
    hap_profile,
    load_factors,
)
from geo_rail.inventory.split_fit import CLASSES, Making, MixedTable, fit_findings, good_fit
from geo_rail.operations.values import TXLED
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import SCENARIOS, SOURCE_OF_SCC
from geo_rail.spatial.groups import Array


class _Fuel(NamedTuple):
    """How each county's fuel is divided."""

    sources: list[str]
    weight: Array
    """A row a county and a column a source: gallons from a fit, or else shares."""
    is_fitted: bool
    residual: Array
    findings: list[Finding]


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
        County totals with all locomotive classes added together, in short tons a year unless the
        table states another unit. A fit needs four of fuel (or CO2), CO, NOx, PM and VOC.
    year : int, optional
        The year of the totals, and so of the factors. By default, the one that the table states.
    scenario : {"controlled", "uncontrolled"}, default "controlled"
        The scenario whose factors the table was made with.
    factors : str, path, DataFrame, or a list of them, default "2014"
        The factors that the table was made with, as `build_inventory` takes them.
    txled : {"listed", "all", "none"}, default "listed"
        The Texas counties whose NOx the table has cut for low-emission diesel.
    shares : dict, path or DataFrame, optional
        Each source's part of the fuel, adding up to 1 or 100: ``{"class1": 0.9, "yard": 0.1}``, or
        a table with `fips` and a column a source. By default the parts are fitted.
    counties : path or GeoDataFrame, optional
        County polygons. By default, the packaged ones of 2016.
    config : path or dict, optional
        A TOML settings file, or the same as a dict. By default, the packaged settings.

    Returns
    -------
    Inventory
        The `totals` by source, with `statewide`, `fit`, `findings` and `save`.

    Raises
    ------
    GeoRailError
        For bad input; or if the table does not fit the factors, naming any settings that it fits.

    Examples
    --------
    >>> split = geo_rail.split_totals("published.csv", year=2014, txled="all")
    >>> round(split.fit["yard_gal"].sum() / 1e6)
    23
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_choice("txled", txled, TXLED)
    settings = load_config(config)
    polygons, findings = read_counties(counties, settings)
    gazetteer = gazetteer_of_both_maps(polygons)
    rates = load_factors(factors, settings)
    given = read_totals(totals, gazetteer, settings, require_year(year), mixed=True)
    making = Making(_year_of(given, scenario), scenario, txled)
    table = _as_mixed_table(given, rates, settings)
    codes = [code for code in pollutants.in_order(table.totals) if code != FUEL]
    if not codes:
        raise GeoRailError(f"{table.name} has fuel but no emissions, so there is nothing to split.")

    if shares is None:
        fuel = _by_fit(table, making, gazetteer)
    else:
        fuel = _by_shares(shares, table.totals.index, txled, gazetteer, settings)
    g_per_gal = _dividing_factors(rates, fuel.sources, making, codes, findings)
    parts, has_part = _divide_table(table.totals, fuel, g_per_gal)
    wide = parts[has_part].assign(year=making.year, yard_id="")

    # The table's own name for its scenario is kept, if that is not one of our two.
    label = scenario if given.scenario.lower() in ("", scenario) else given.scenario
    long = forms.long_form(wide, codes, label, settings.inventory.summer_weekday_factor)
    how = SPLIT_BY_FIT if fuel.is_fitted else SPLIT_BY_SHARES
    long = long.join(_assumptions(long, rates, making, how))
    findings += fuel.findings + rates.findings + given.findings + settings.unused_options()
    findings += stand_in_findings(long.assign(source=long["scc"].map(SOURCE_OF_SCC)))

    # A zero for a pollutant that a county did not have would misstate the table.
    was_published = rows_among(long, given.rows, ["fips", "pollutant"])
    notice = joined_notices(settings.notice, given.tables[0].notice())
    return forms.Inventory(
        totals=with_notice(long[was_published].reset_index(drop=True), notice),
        statewide=with_notice(forms.statewide({scenario: wide}, codes), notice),
        findings=findings_frame(findings),
        fit=_fuel_by_county(parts, fuel.residual),
        _inputs=[totals, factors, shares, counties, settings.path],
    )


def _year_of(given: Totals, scenario: str) -> int:
    """Return the table's year, once sure that it is not of the other scenario."""
    name = given.tables[0].name
    if given.year is None:
        raise GeoRailError(f"{name} does not say which year it is for. Add --year.")
    stated = given.scenario.lower()
    if stated in SCENARIOS and stated != scenario:
        raise GeoRailError(f"{name} says that it is {given.scenario}. Add --scenario {stated}.")
    return given.year


def _as_mixed_table(given: Totals, rates: Factors, config: Config) -> MixedTable:
    sums = given.rows.groupby(["fips", "pollutant"])[["amount", "step"]].sum()
    return MixedTable(
        name=given.tables[0].name,
        totals=sums["amount"].unstack(),
        # A spreadsheet drops trailing zeros, so a column is as precise as its most precise cell.
        rounding=sums["step"].groupby("pollutant").min() / 2,
        factors=rates,
        txled_percent=config.inventory.txled_percent,
    )


def _by_fit(table: MixedTable, making: Making, gazetteer: Gazetteer) -> _Fuel:
    fit = good_fit(table, making, gazetteer)
    findings = fit_findings(fit, table.totals.index, gazetteer)
    return _Fuel(CLASSES, fit.fuel, is_fitted=True, residual=fit.residual, findings=findings)


def _by_shares(
    shares: TableSource | Mapping[str, float | str],
    counties: pd.Index,
    txled: str,
    gazetteer: Gazetteer,
    config: Config,
) -> _Fuel:
    """Give each county its own row of shares, else its state's, else the one for everywhere."""
    source = pd.DataFrame([shares]) if isinstance(shares, Mapping) else shares
    by_place, findings = read_shares(source, gazetteer, config)
    rows = []
    without_row = []
    for fips in counties:
        fitting = [place for place in (fips, fips[:2] + "000", "") if place in by_place.index]
        if fitting:
            rows.append(fitting[0])
        else:
            without_row.append(fips)
    if without_row:
        raise GeoRailError(
            f"--shares has no row for {listed(without_row)}. Add them, or one row with a blank "
            "county for all others."
        )
    if txled != "listed":
        findings.append(no_effect("--txled", "--shares needs no fit"))
    return _Fuel(
        sources=list(by_place),
        weight=by_place.loc[rows].to_numpy(),
        is_fitted=False,
        residual=np.full(len(counties), np.nan),
        findings=findings,
    )


def _dividing_factors(
    rates: Factors, sources: list[str], making: Making, codes: list[str], findings: list[Finding]
) -> pd.DataFrame:
    """Return a row a source with each column's factor: its own, its base's for a HAP, or else 1."""
    # This raises the error for a source or a year that has no factors at all.
    rates.table(pd.DataFrame({"source": sources, "year": making.year}), making.scenario, [])
    of_sources = [grams_of(rates.of(source, making.year, making.scenario)) for source in sources]
    own_shares = pd.DataFrame(of_sources).dropna(axis=1)
    base_of_hap = pd.concat([hap_profile("2011"), hap_profile("2014")])["base"].to_dict()

    columns: dict[str, Any] = {FUEL: 1.0}
    by_fuel = []
    for code in codes:
        if code in own_shares:
            columns[code] = own_shares[code]
        elif base_of_hap.get(code) in own_shares:
            columns[code] = own_shares[base_of_hap[code]]
        else:
            columns[code] = 1.0
            by_fuel.append(code)
    if by_fuel:
        fact = (
            f"There are no factors for {listed(by_fuel)}, which was divided in proportion to fuel."
        )
        findings.append(Finding("split_by_fuel", "warning", "totals", fact))
    return pd.DataFrame(columns, index=range(len(sources)))


def _divide_table(
    published: pd.DataFrame, fuel: _Fuel, g_per_gal: pd.DataFrame
) -> tuple[pd.DataFrame, Array]:
    """Return a row for each county and source, and mark those that have any part of the fuel."""
    # Where the fit finds no fuel at all, the traces that are printed go to the first class.
    weight = fuel.weight.copy()
    weight[~weight.any(axis=1), 0] = 1

    parts = pd.DataFrame(
        {
            "fips": np.repeat(published.index, len(fuel.sources)),
            "source": fuel.sources * len(published),
        }
    )
    for code in published:
        divided = _divide(published[code].fillna(0).to_numpy(), weight, g_per_gal[code].to_numpy())
        parts[code] = divided.ravel()

    # Where the table has no fuel, a fit's gallons stand in. Shares give none.
    estimate = fuel.weight.ravel() if fuel.is_fitted else np.nan
    if FUEL in published:
        has_fuel = np.repeat(published[FUEL].notna().to_numpy(), len(fuel.sources))
        parts[FUEL] = np.where(has_fuel, parts[FUEL], estimate)
    else:
        parts[FUEL] = estimate
    return parts, weight.ravel() > 0


def _divide(published: Array, fuel: Array, factor: Array) -> Array:
    """Divide each county's value by fuel x factor, so that the parts add up to it exactly."""
    weight = fuel * factor
    weight = np.where(weight.any(axis=1, keepdims=True), weight, fuel)  # the factors may all be 0
    parts = published[:, None] * weight / weight.sum(axis=1, keepdims=True)

    # On a grid of the value's own last binary place, sums are exact in any order.
    last_place = np.spacing(published)[:, None]
    parts = np.round(parts / last_place) * last_place

    # The largest part takes up what that rounding has left over.
    county = np.arange(len(parts))
    largest = parts.argmax(axis=1)
    parts[county, largest] = 0
    parts[county, largest] = published - parts.sum(axis=1)
    return parts


def _fuel_by_county(parts: pd.DataFrame, residual: Array) -> pd.DataFrame:
    gallons = parts.pivot(index="fips", columns="source", values=FUEL).add_suffix("_gal")
    return gallons.rename_axis(columns=None).reset_index().assign(residual_percent=100 * residual)


def _assumptions(long: pd.DataFrame, rates: Factors, making: Making, how: str) -> pd.DataFrame:
    """Return, for each total, how it was split and by which factor."""
    of_scc = {
        scc: rates.of(SOURCE_OF_SCC[scc], making.year, making.scenario)
        for scc in long["scc"].unique()
    }
    no_factor = Factor(np.nan, "")
    factors = [
        of_scc[scc].get(code, no_factor)
        for scc, code in zip(long["scc"], long["pollutant"], strict=True)
    ]
    columns = {
        "built_from": how,
        "base_year": making.year,
        "growth": "",
        "g_per_gal": [factor.g_per_gal for factor in factors],
        "factors": [factor.origin for factor in factors],
        "controls": "",
    }
    return pd.DataFrame(columns, index=long.index)
