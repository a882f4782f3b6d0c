"""`inventory`: read the activity, grow it to the years wanted, and work out county totals."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geo_rail.errors import GeoRailError, as_list, counted, require_choice
from geo_rail.files.output import with_notice
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, findings_frame, joined_notices, log, no_effect
from geo_rail.inputs.activity import SERIES, read_activity
from geo_rail.inputs.assumptions import texas_defaults_elsewhere
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.network import read_network
from geo_rail.inputs.places import Gazetteer, require_state
from geo_rail.inputs.rates import SCENARIOS, read_cuts, read_growth
from geo_rail.inputs.totals import origins_in_words
from geo_rail.inventory import controls as rules
from geo_rail.inventory import totals
from geo_rail.inventory.emissions import Plan
from geo_rail.inventory.factors import (
    FactorSources,
    fleet_findings,
    hap_profile,
    load_factors,
    name_of,
)
from geo_rail.inventory.fuel import fuel_of, rate_in_words
from geo_rail.inventory.growth import Growth, grow
from geo_rail.pollutants import FUEL, code_of
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.spatial.county_join import join_links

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
    """Build county totals from railroad activity.

    Parameters
    ----------
    activity : path or DataFrame
        `fips`, `source`, `year` and `fuel_gal`, or another measure of activity.
    years : int, "2008-2040", or ints, optional
        By default the activity's own. Others are grown from the nearest given year.
    scenario : {"controlled", "uncontrolled"}
    factors : "2014", "epa", "2011", "1995", path or DataFrame, or a list of them
        Later ones replace or add to earlier ones.
    fleet : path or DataFrame, optional
        The share of each engine tier, by railroad and year, to work controlled factors out from.
    pollutants : codes, optional
        Only these, instead of all that have factors.
    haps : {"2014", "2011"}, optional
        Add hazardous air pollutants by this profile.
    so2 : float, optional
        One SO2 factor, in g/gal, for every year of the uncontrolled scenario.
    growth, growth_rate : path or DataFrame, percent a year, optional
        In place of the Texas growth table.
    txled : {"listed", "all", "none"}
        The Texas counties whose controlled NOx is cut by low-emission diesel.
    terp : {"auto", "all", "none"}
        How much of TERP's statewide NOx is added to the uncontrolled scenario.
    controls : path or DataFrame, optional
        Percentage cuts by county, source, pollutant and year.
    remove_yards, remove_yards_in : yard ids, counties, optional
    rail, rail_year, length_field : optional
        A network to take Class II/III route miles from, and the year that they stand for.
    counties, config : optional
        As for `allocate`.

    Returns
    -------
    Inventory
        With `totals`, `statewide`, `findings` and `save`.

    Examples
    --------
    >>> built = geo_rail.build_inventory("activity.csv", years=2020, factors="epa")
    >>> built.totals["factors"].iloc[0]
    "EPA's 2020 fleet (second-hand)"
    """
    require_choice("scenario", scenario, SCENARIOS)
    require_choice("txled", txled, rules.TXLED)
    require_choice("terp", terp, rules.TERP)
    require_choice("haps", str(haps or "2014"), ("2014", "2011"))
    if activity is None and rail is None:
        raise GeoRailError("There is nothing to build from. Give --activity, --rail or both.")
    if so2 is not None and not 0 <= so2 < 1000:
        raise GeoRailError(f"--so2 {so2} is not a factor in g/gal, such as 1.88.")
    settings = load_config(config)
    log.info("Reading the activity")
    polygons, findings = read_counties(counties, settings)
    known, rates = Gazetteer(polygons), load_factors(factors, settings, fleet)
    rows, reported = pd.DataFrame(columns=_FUEL_COLUMNS), list[str]()
    if activity is not None:
        given = read_activity(activity, known, settings, scenario)
        rows = fuel_of(given, rates, settings.inventory, txled)
        reported = [column for column in rows if column not in (*given.rows, "built_from")]
        rows = rows[[*_FUEL_COLUMNS, *reported]]
        findings += given.table.findings
    notice = settings.notice
    if rail is not None:
        miles, about_rail = _route_miles(
            rail, rail_year, length_field, rows, polygons, settings, findings
        )
        notice = joined_notices(notice, about_rail)
        rows = pd.concat([rows, miles], ignore_index=True) if len(rows) else miles

    log.info("Working out emissions")
    wanted = sorted(set(rows["year"])) if years is None else parse_years(years)
    index = None if growth is None else read_growth(growth, known, settings.reading("growth"))
    cuts = None if controls is None else read_cuts(controls, known, settings)
    findings += [f for table in (rates, index, cuts) if table for f in table.findings]
    series = Growth(index.rows if index else None, name_of(growth), growth_rate)
    rows, noted = grow(rows, reported, wanted, series)
    chosen = [code_of(code) for code in as_list(pollutants)] or None
    plan = Plan(
        factors=rates,
        chosen=chosen,
        reported=reported,
        haps=hap_profile(str(haps)) if haps else None,
        so2=so2,
        txled=txled,
        terp=terp,
        cuts=cuts.rows if cuts else None,
        removed=rules.removed_yards(rows, as_list(remove_yards), as_list(remove_yards_in), known),
        txled_percent=settings.inventory.txled_percent,
    )
    findings += settings.unused_options()
    in_texas = rows["fips"].str.startswith(rules.TEXAS).any()
    for option, is_idle, reason in (
        ("--rail-year", rail_year and rail is None, "it goes with --rail"),
        ("--length-field", length_field and rail is None, "it goes with --rail"),
        ("--so2", so2 is not None and scenario == "controlled", "it is for uncontrolled totals"),
        ("--terp all", terp == "all" and scenario == "controlled", "it is for uncontrolled totals"),
        ("--terp all", terp == "all" and not in_texas, "there is no Texas fuel"),
        ("--txled all", txled == "all" and not in_texas, "there is no Texas fuel"),
    ):
        if is_idle:
            findings.append(no_effect(option, reason))
    asked = plan.emissions(rows, scenario, with_measures=True)
    findings += asked.findings
    by_scenario = {scenario: asked}
    other = "uncontrolled" if scenario == "controlled" else "controlled"
    try:
        compared = plan.emissions(rows, other, with_measures=other == "controlled")
        findings += [replace(f, severity="info") for f in compared.findings if f not in findings]
        if compared.codes == asked.codes:
            by_scenario[other] = compared
    except GeoRailError as error:
        message = f"The statewide table and chart leave out the {other} scenario. {error}"
        findings.append(Finding("one_scenario", "info", other, message))
    findings += noted + _scope_findings(rows, as_list(factors))
    findings += fleet_findings(rates, rows, scenario, settings)
    weekday_factor = settings.inventory.summer_weekday_factor
    long = totals.long_form(asked.tons, asked.codes, scenario, weekday_factor)
    long = totals.with_assumptions(long, asked.assumptions)
    findings += texas_defaults_elsewhere(long)
    statewide = totals.statewide({name: one.tons for name, one in by_scenario.items()}, asked.codes)
    if rates.is_mixed:
        assumptions = {name: one.assumptions for name, one in by_scenario.items()}
        statewide = totals.with_origins(statewide, assumptions)
        about = origins_in_words(asked.assumptions.reset_index())
        findings.append(Finding("factors", "info", "factors", f"Factors. {about}"))
    return totals.Inventory(
        with_notice(long, notice),
        with_notice(statewide, notice),
        findings_frame(findings),
        _inputs=[activity, factors, fleet, growth, controls, rail, counties, settings.path],
    )


def parse_years(years: int | str | Iterable[int]) -> list[int]:
    """Read 2014, '2008-2040', '2011,2014-2016' or a sequence of years."""
    text = str(years) if isinstance(years, int | str) else ",".join(map(str, years))
    found: set[int] = set()
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", part)
        if not span or not 1900 <= int(span[1]) <= int(span[2] or span[1]) < 2200:
            raise GeoRailError(
                f"--years {text!r} is not understood. Write 2014, 2008-2040 or 2011,2014."
            )
        found.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return sorted(found)


def _route_miles(
    rail: TableSource, year: int | None, length_field: str | None, given: pd.DataFrame,
    polygons: pd.DataFrame, config: Config, findings: list[Finding],
) -> tuple[pd.DataFrame, str]:  # fmt: skip
    """Give Class II/III fuel from main-line miles, where the activity has none; and any notice."""
    if year is None and given["year"].nunique() != 1:
        raise GeoRailError("Say which year the network's route miles stand for, with --rail-year.")
    settings = config.with_columns("rail", density="", length_field=length_field or None)
    network = read_network(rail, settings)
    if not network.marks:
        cause = "there are none, so short lines cannot be told"
        network.table.problems.add("marks", cause, "Use a network with owners.")
        network.table.require("owner")
    links = network.links[network.links["class23"] & (network.links["net"] == "M")]
    state = None if len(given) else config.reading("rail").use("state")
    states = set(given["fips"].str[:2]) or (
        {require_state(state).fips} if state else set(polygons["fips"][polygons["given"]].str[:2])
    )
    segments, noted = join_links(
        links.reset_index(drop=True), polygons, states, "auto", config.join
    )
    segments = segments[segments["fips"].isin(polygons["fips"][polygons["given"]])]
    has_fuel = set(given["fips"][given["source"] == "class23"])
    is_new = ~segments["fips"].isin(has_fuel) & ~(segments["fips"].str[:2] + "000").isin(has_fuel)
    miles = segments[is_new].groupby("fips")["length_mi"].sum()
    if segments.empty:
        raise GeoRailError(
            f"{network.table.name} has no Class II/III main line here. `geo-rail inspect` shows "
            "its marks."
        )
    message = (
        f"{miles.sum():,.1f} Class II/III main-line miles in "
        f"{counted(len(miles), 'county', 'counties')} came from the network; "
        f"{segments['length_mi'][~is_new].sum():,.1f} more are where the activity has its own "
        "figures."
    )
    findings += [*network.table.findings, *noted, Finding("route_miles", "info", "rail", message)]
    fuel = (miles * config.inventory.gal_per_route_mile).rename(FUEL).reset_index()
    rows = fuel.assign(
        source="class23", railroad="", yard_id="", route="", year=year or given["year"].iloc[0]
    )
    rows["built_from"] = rate_in_words("route_miles", config.inventory)
    return rows, network.notice


def _scope_findings(rows: pd.DataFrame, factors: list[Any]) -> list[Finding]:
    """Warn where packaged figures are used beyond the time that they were made for."""
    messages = []
    for name in {f for f in map(str, factors) if f in ("2011", "1995")}:
        if (rows["year"] != int(name)).any():
            messages.append(
                f"The {name} factors describe that year's fleet, and were used unchanged for "
                "other years."
            )
    if rows["fips"].str.endswith("000").any():
        messages.append(
            "Some rows are statewide, with codes ending in 000. `allocate` needs counties."
        )
    return [Finding("scope", "warning", "inventory", message) for message in messages]
