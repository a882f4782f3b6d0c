"""`inventory`: read the activity, grow it to the years wanted, and work out county totals."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from geo_rail.errors import GeoRailError, as_list, require_choice, require_year
from geo_rail.files.output import with_notice
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log, no_effect
from geo_rail.inputs import assumptions
from geo_rail.inputs.activity import SERIES, read_activity
from geo_rail.inputs.assumptions import TEXAS, origins_in_words
from geo_rail.inputs.connecticut import gazetteer_of_both_maps, on_map_of
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.rates import read_cuts, read_growth
from geo_rail.inventory import totals
from geo_rail.inventory.controls import removed_yards
from geo_rail.inventory.emissions import Emissions, Plan
from geo_rail.inventory.factors import (
    Factors,
    FactorSources,
    fleet_findings,
    hap_profile,
    load_factors,
    name_of,
)
from geo_rail.inventory.fuel import fuel_of
from geo_rail.inventory.growth import Growth, grow
from geo_rail.inventory.route_miles import fuel_from_network
from geo_rail.operations.values import HAP_PROFILES, TERP, TXLED, parse_years
from geo_rail.pollutants import FUEL, GASES, GIVEN_CO2E, code_of
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import SCENARIOS, SOURCE_OF_SCC

_FUEL_COLUMNS = [*SERIES, "year", FUEL, "built_from"]


def build_inventory(
    activity: TableSource | None = None,
    *,
    years: int | str | Iterable[int] | None = None,
    scenario: str = "controlled",
    factors: FactorSources = "2014",
    fleet: TableSource | None = None,
    pollutants: str | Sequence[str] = (),
    haps: str | None = None,
    so2: float | None = None,
    growth: TableSource | None = None,
    growth_rate: float | None = None,
    txled: str = "listed",
    terp: str = "auto",
    controls: TableSource | None = None,
    remove_yards: str | Sequence[str] = (),
    remove_yards_in: str | Sequence[str] = (),
    rail: TableSource | None = None,
    rail_year: int | None = None,
    length_field: str | None = None,
    counties: TableSource | None = None,
    config: ConfigLike = None,
) -> totals.Inventory:
    """Build county totals from railroad activity: tons = gallons * g/gal / 907,184.74.

    Parameters
    ----------
    activity : path or DataFrame, optional
        Rows of `fips`, `source`, `year` and `fuel_gal` (gallons a year), or another measure of
        activity. It may be left out only if `rail` is given.
    years : int, str or sequence of int, optional
        The years to build, such as 2014 or "2008-2040". Each is grown from the nearest year that
        the activity has. By default, the activity's own years.
    scenario : {"controlled", "uncontrolled"}, default "controlled"
        Controlled factors fall year by year as the fleet is renewed; uncontrolled ones do not.
    factors : str, path, DataFrame, or a list of them, default "2014"
        The sets "2014", "epa", "2011" and "1995", or tables of factors. Later ones replace or add
        to earlier ones.
    fleet : path or DataFrame, optional
        The share of each engine tier, by railroad and year, to work controlled factors out from.
        By default `factors` stand as they are.
    pollutants : str or list of str, optional
        The codes to build. By default, all that have factors.
    haps : {"2014", "2011"}, optional
        The profile by which to add hazardous air pollutants. By default there are none.
    so2 : float, optional
        One SO2 factor, in g/gal, for every year of the uncontrolled scenario. By default, that of
        `factors`.
    growth : path or DataFrame, optional
        An index of fuel by year, and by county, railroad or source if need be. By default, the
        table of the 2014 Texas inventory.
    growth_rate : float, optional
        Growth in percent a year, compounded, for the fuel that `growth` does not cover. By
        default, that table again.
    txled : {"listed", "all", "none"}, default "listed"
        The Texas counties whose controlled NOx is cut for low-emission diesel.
    terp : {"auto", "all", "none"}, default "auto"
        How much of the NOx that TERP grants removed is added to the uncontrolled scenario. "auto"
        gives a part of Texas its part.
    controls : path or DataFrame, optional
        Cuts in percent by county, source, pollutant and year. By default there are none.
    remove_yards : str or list of str, optional
        The ids of yards whose tons are set to zero. By default, none.
    remove_yards_in : str or list of str, optional
        Counties, by name or FIPS code, all of whose yards are. By default, none.
    rail : path or GeoDataFrame, optional
        A network whose Class II/III route miles give fuel where the activity has none. By default
        only the activity counts.
    rail_year : int, optional
        The year that those miles stand for. By default, the activity's only year.
    length_field : str, optional
        The network's column of miles. By default, links are measured on the ground.
    counties : path or GeoDataFrame, optional
        County polygons. By default, the packaged ones of 2016.
    config : path or dict, optional
        A TOML settings file, or the same as a dict. By default, the packaged settings.

    Returns
    -------
    Inventory
        The `totals` in short tons a year, with `statewide`, `findings` and `save`.

    Raises
    ------
    GeoRailError
        For bad input, or a source, year or pollutant that has no factor or growth.

    Examples
    --------
    >>> built = geo_rail.build_inventory("activity.csv", years=2020, factors="epa")
    >>> built.totals["factors"].iloc[0]
    "EPA's 2020 fleet (second-hand)"
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_choice("txled", txled, TXLED)
    require_choice("terp", terp, TERP)
    require_choice("haps", str(haps or "2014"), HAP_PROFILES)
    rail_year = require_year(rail_year, "--rail-year")
    if activity is None and rail is None:
        raise GeoRailError("There is nothing to build from. Give --activity, --rail or both.")
    if so2 is not None and not 0 <= so2 < 1000:
        raise GeoRailError(f"--so2 {so2} is not a factor in g/gal, such as 1.88.")

    # 1. The fuel of the years that are given.
    log.info("Reading the activity")
    settings = load_config(config)
    notice = settings.notice
    polygons, findings = read_counties(counties, settings)
    gazetteer = gazetteer_of_both_maps(polygons)
    rates = load_factors(factors, settings, fleet)
    rows, reported, of_activity = _given_fuel(activity, rates, scenario, txled, gazetteer, settings)
    findings += rates.findings + of_activity
    polygons, _ = on_map_of(rows["fips"], polygons, name_of(activity))
    if rail is not None:
        of_network = fuel_from_network(rail, rail_year, length_field, rows, polygons, settings)
        rows = (
            pd.concat([rows, of_network.rows], ignore_index=True) if len(rows) else of_network.rows
        )
        findings += of_network.findings
        notice = joined_notices(notice, of_network.notice)

    # 2. The fuel of the years that are wanted.
    log.info("Working out emissions")
    wanted_years = sorted(set(rows["year"])) if years is None else parse_years(years)
    index = None
    if growth is not None:
        index, of_index = read_growth(growth, gazetteer, settings.reading("growth"))
        findings += of_index
    cuts = None
    if controls is not None:
        cuts, of_cuts = read_cuts(controls, gazetteer, settings)
        findings += of_cuts
    rows, of_growth = grow(
        rows, reported, wanted_years, Growth(index, name_of(growth), growth_rate)
    )

    # 3. Tons.
    plan = Plan(
        factors=rates,
        chosen=_codes_to_build(as_list(pollutants), rates) or None,
        reported=reported,
        haps=hap_profile(str(haps)) if haps else None,
        so2=so2,
        txled=txled,
        terp=terp,
        cuts=cuts,
        removed=removed_yards(rows, as_list(remove_yards), as_list(remove_yards_in), gazetteer),
        txled_percent=settings.inventory.txled_percent,
    )
    findings += of_growth + settings.unused_options() + _idle_options(plan, rows, scenario)
    if rail is None:
        for option, value in (("--rail-year", rail_year), ("--length-field", length_field)):
            if value:
                findings.append(no_effect(option, "it goes with --rail"))
    by_scenario = _both_scenarios(plan, rows, scenario, findings)
    findings += _scope_findings(rows, as_list(factors))
    findings += fleet_findings(rates, rows, scenario, settings)

    # 4. The tables.
    long, statewide = _tables(by_scenario, scenario, rates, settings, findings)
    return totals.Inventory(
        totals=with_notice(long, notice),
        statewide=with_notice(statewide, notice),
        findings=findings_frame(findings),
        _inputs=[activity, factors, fleet, growth, controls, rail, counties, settings.path],
    )


def _codes_to_build(asked: list[str], rates: Factors) -> list[str]:
    """CO2e with no factor of its own stands for its three gases, from which it is later shown."""
    has_factor = any((layer["pollutant"] == GIVEN_CO2E).any() for layer in rates.layers)
    codes: list[str] = []
    for code in map(code_of, asked):
        codes += GASES if code == GIVEN_CO2E and not has_factor else [code]
    return codes


class _GivenFuel(NamedTuple):
    rows: pd.DataFrame
    reported: list[str]
    """The pollutants whose tons the activity reports, each a column of the rows."""
    findings: list[Finding]


def _given_fuel(
    source: TableSource | None,
    rates: Factors,
    scenario: str,
    txled: str,
    gazetteer: Gazetteer,
    config: Config,
) -> _GivenFuel:
    if source is None:
        return _GivenFuel(pd.DataFrame(columns=_FUEL_COLUMNS), [], [])
    activity = read_activity(source, gazetteer, config, scenario)
    rows = fuel_of(activity, rates, config.inventory, txled)
    reported = [column for column in rows if column not in (*activity.rows, "built_from")]
    return _GivenFuel(rows[[*_FUEL_COLUMNS, *reported]], reported, activity.table.findings)


def _idle_options(plan: Plan, rows: pd.DataFrame, scenario: str) -> list[Finding]:
    """Warn of options that this scenario, or this state, has no use for."""
    findings = []
    if scenario == "controlled":
        if plan.so2 is not None:
            findings.append(no_effect("--so2", "it is for uncontrolled totals"))
        if plan.terp == "all":
            findings.append(no_effect("--terp all", "it is for uncontrolled totals"))
    if not rows["fips"].str.startswith(TEXAS).any():
        if plan.terp == "all":
            findings.append(no_effect("--terp all", "there is no Texas fuel"))
        if plan.txled == "all":
            findings.append(no_effect("--txled all", "there is no Texas fuel"))
    return findings


def _both_scenarios(
    plan: Plan, rows: pd.DataFrame, scenario: str, findings: list[Finding]
) -> dict[str, Emissions]:
    """Work out the scenario that was asked for; and the other, if it can be, to chart beside it."""
    asked = plan.emissions(rows, scenario, with_measures=True)
    findings += asked.findings
    other_name = "uncontrolled" if scenario == "controlled" else "controlled"
    try:
        other = plan.emissions(rows, other_name, with_measures=other_name == "controlled")
    except GeoRailError as error:
        fact = f"The statewide table and chart leave out the {other_name} scenario. {error}"
        findings.append(Finding("one_scenario", "info", other_name, fact))
        return {scenario: asked}
    # They are not about the totals that are written, so none is a warning.
    findings += [
        replace(found, severity="info") for found in other.findings if found not in findings
    ]
    if other.codes != asked.codes:
        return {scenario: asked}
    return {scenario: asked, other_name: other}


def _tables(
    by_scenario: dict[str, Emissions],
    scenario: str,
    rates: Factors,
    config: Config,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the county totals of the scenario that was asked for, and the state table of both."""
    asked = by_scenario[scenario]
    weekday_factor = config.inventory.summer_weekday_factor
    long = totals.long_form(asked.tons, asked.codes, scenario, weekday_factor)
    long = totals.with_assumptions(long, asked.assumptions)
    findings += assumptions.stand_in_findings(long.assign(source=long["scc"].map(SOURCE_OF_SCC)))

    tons = {name: emissions.tons for name, emissions in by_scenario.items()}
    statewide = totals.statewide(tons, asked.codes)
    if rates.is_mixed:
        of_each = {name: emissions.assumptions for name, emissions in by_scenario.items()}
        statewide = totals.with_origins(statewide, of_each)
        origins = origins_in_words(asked.assumptions.reset_index())
        findings.append(Finding("factors", "info", "factors", f"Factors. {origins}"))
    return long, statewide


def _scope_findings(rows: pd.DataFrame, factors: list[Any]) -> list[Finding]:
    """Warn where packaged figures are used beyond the time that they were made for."""
    facts = []
    for year in (2011, 1995):
        if str(year) in map(str, factors) and (rows["year"] != year).any():
            facts.append(
                f"The {year} factors describe that year's fleet, and were used unchanged for "
                "other years."
            )
    if rows["fips"].str.endswith("000").any():
        facts.append(
            "Some rows are statewide, with codes ending in 000. `allocate` needs counties."
        )
    return [Finding("scope", "warning", "inventory", fact) for fact in facts]
