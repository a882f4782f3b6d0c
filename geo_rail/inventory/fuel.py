"""Gallons of fuel a year from each kind of activity.

given fuel      as it is
a route's fuel  the route's gallons * the link's miles / the route's miles
route miles     miles * gal_per_route_mile
trains          miles * trains a day * engines a train * gallons an engine-mile * days
yard jobs       jobs * gal_per_yard_job_day * days
engine hours    engines * hours a day * days * gal_per_engine_hour * switching_share
reported tons   tons * 907,184.74 / the factor in g/gal
no data         (the state's yard fuel - its known yards') / the yards with no data
"""

from typing import NamedTuple

import pandas as pd

from geo_rail.errors import counted
from geo_rail.files.table import Table
from geo_rail.inputs.activity import Activity
from geo_rail.inputs.plausible import note_implausible
from geo_rail.inventory.controls import txled_multiplier
from geo_rail.inventory.factors import DERIVED, Factors
from geo_rail.settings import Rates, load_config
from geo_rail.units import GRAMS_PER_TON

DAYS = 365
# Reported tons turn into fuel by the first of these. CO2 depends least on the engine.
_FUEL_FROM = ("CO2", "NOX", "CO", "PM10-PRI", "PM25-PRI", "VOC")
_ROUTE = ["source", "railroad", "route", "year"]
# The measures that need a rate: its settings, and words with a place for each.
_RATES = {
    "route_miles": (["gal_per_route_mile"], "route miles at {:,g} gallons each"),
    "yard_jobs": (["gal_per_yard_job_day"], "yard jobs at {:g} gallons a day"),
    "engines": (
        ["gal_per_engine_hour", "switching_share"],
        "engine hours at {:g} gallons each, {:.2%} of them switching",
    ),
}
_NEEDS = {
    "route_miles": "Route miles serve class23 only. Give other sources' fuel or train counts.",
    "trains_per_day": "Train counts are for line haul, and need miles, engines_per_train and "
    "gal_per_engine_mile.",
    "yard_jobs": "Yard jobs serve the yard source only.",
    "engines": "Engine hours serve the yard source only, and need hours_per_day.",
}


# For each column, the measures whose fuel it goes into.
_SERVES = {
    "days": ["trains_per_day", "yard_jobs", "engines"],
    "hours_per_day": ["engines"],
    "engines_per_train": ["trains_per_day"],
    "gal_per_engine_mile": ["trains_per_day"],
    **{measure: [measure] for measure in _NEEDS},
}
_HALF_A_GALLON = 0.5


class _Measure(NamedTuple):
    suits_source: pd.Series
    gallons: pd.Series


def fuel_of(activity: Activity, factors: Factors, rates: Rates, txled: str) -> pd.DataFrame:
    """Return the activity's rows with `fuel_gal` filled in, and reported tons beside it."""
    rows = activity.rows
    table = activity.table
    fuel = rows["fuel_gal"].fillna(_measured_fuel(activity, rates))
    built_from = _measures_in_words(rows, rates)
    _note_unused_measures(activity)

    reported = _with_derived(activity.reported)
    for position in rows.index[fuel.isna() & reported.notna().any(axis=1)]:
        tons = reported.loc[position].dropna()
        gallons = _fuel_from_tons(rows.loc[[position]], tons, factors, rates, txled)
        if gallons is not None:
            fuel[position] = gallons
            built_from[position] = "reported tons"

    rows = pd.concat([rows.assign(fuel_gal=fuel, built_from=built_from), reported], axis=1)
    rows = _share_state_remainder(rows, table)
    has_no_fuel = activity.rows.index.isin(rows.index[rows["fuel_gal"].isna()])
    fix = (
        "Give fuel_gal or another measure, 0 if there is no activity. Yards with no data need a "
        "row with the state's whole yard fuel, under a code such as 48000."
    )
    table.flag(has_no_fuel, "", "has no activity", fix)
    table.problems.raise_if_any()

    of_counties = rows[~rows["fips"].str.endswith("000")]
    long = of_counties.melt(["fips", "year"], ["fuel_gal", *reported], "pollutant", "amount")
    note_implausible(table, long, "fips")
    return rows


def _measured_fuel(activity: Activity, rates: Rates) -> pd.Series:
    """Return the gallons that each row's route, miles, trains, jobs or hours stand for, or NaN."""
    rows = activity.rows
    table = activity.table
    days = rows["days"].fillna(DAYS)
    is_yard = rows["source"] == "yard"
    engine_miles = rows["miles"] * rows["trains_per_day"] * rows["engines_per_train"]
    engine_hours = rows["engines"] * rows["hours_per_day"] * days
    by_route_miles = rows["route_miles"] * rates.gal_per_route_mile
    by_trains = engine_miles * rows["gal_per_engine_mile"] * days
    by_jobs = rows["yard_jobs"] * rates.gal_per_yard_job_day * days
    by_hours = engine_hours * rates.gal_per_engine_hour * rates.switching_share
    # Each under the column that shows that a row has it.
    measures = {
        "route_miles": _Measure(rows["source"] == "class23", by_route_miles),
        "trains_per_day": _Measure(~is_yard, by_trains),
        "yard_jobs": _Measure(is_yard, by_jobs),
        "engines": _Measure(is_yard, by_hours),
    }

    fuel = _route_fuel(activity)
    needs_fuel = rows["fuel_gal"].isna()
    kinds_in_row = rows[list(measures)].assign(route=fuel).notna().sum(axis=1)
    for column, measure in measures.items():
        is_unfit = ~measure.suits_source | measure.gallons.isna()
        is_used = needs_fuel & rows[column].notna()
        table.flag(is_used & is_unfit, column, "{} cannot be turned into fuel", _NEEDS[column])
        fuel = fuel.fillna(measure.gallons)
    fix = "Give each kind its own row."
    table.flag(needs_fuel & (kinds_in_row > 1), "", "has more than one kind of activity", fix)
    table.problems.raise_if_any()
    return fuel


def _fuel_from_tons(
    row: pd.DataFrame, tons: pd.Series, factors: Factors, rates: Rates, txled: str
) -> float | None:
    """Work back from one row's reported tons to its fuel, if any of them has a factor."""
    g_per_gal = factors.table(row, "controlled").iloc[0]
    if "NOX" in g_per_gal and "NOX" in tons:
        # Reported tons already have TxLED in them, and other years will get it from the fuel.
        year = row["year"].to_numpy()
        g_per_gal["NOX"] *= txled_multiplier(row["fips"], year, txled, rates.txled_percent)[0]
    for code in (*_FUEL_FROM, *tons.index):
        if code in tons and g_per_gal.get(code, 0) > 0:
            return tons[code] * GRAMS_PER_TON / g_per_gal[code]
    return None


def rate_in_words(measure: str, rates: Rates) -> str:
    """Say how a measure is turned into fuel, and whose rate that is."""
    settings, words = _RATES[measure]
    values = [getattr(rates, name) for name in settings]
    defaults = load_config().inventory
    is_default = any(getattr(defaults, name) == getattr(rates, name) for name in settings)
    return words.format(*values) + (" (from a Texas inventory)" if is_default else "")


def _measures_in_words(rows: pd.DataFrame, rates: Rates) -> pd.Series:
    """Say what each row's fuel comes from. The later of these comes first, as it does for fuel."""
    words = pd.Series("an equal part of the state's yard fuel", index=rows.index, dtype="str")
    is_on_route = rows.groupby(_ROUTE)["route_fuel_gal"].transform("max").notna()
    words[is_on_route] = "the fuel of whole routes"
    words[rows["trains_per_day"].notna()] = "train counts"
    for measure in _RATES:
        if rows[measure].notna().any():
            words[rows[measure].notna()] = rate_in_words(measure, rates)
    words[rows["fuel_gal"].notna()] = "fuel use"
    return words


def _note_unused_measures(activity: Activity) -> None:
    """Name the measures that stand in a row whose fuel is not worked out from them."""
    rows = activity.rows
    table = activity.table
    for column, measures in _SERVES.items():
        goes_into_fuel = rows["fuel_gal"].isna() & rows[measures].notna().any(axis=1)
        is_unused = rows[column].notna() & ~goes_into_fuel
        if is_unused.any():
            fact = (
                f"Column {table.roles[column]} had no effect in {counted(is_unused.sum(), 'row')}, "
                f"such as {table.where(int(is_unused.argmax()))}, whose fuel for the year is given "
                "or comes from other columns."
            )
            table.note("unused_column", "warning", fact)


def _with_derived(reported: pd.DataFrame) -> pd.DataFrame:
    """Fill in VOC from HC, and PM2.5 from PM10, as for factors."""
    reported = reported.copy()
    for code, (base, ratio) in DERIVED.items():
        if base in reported:
            derived = reported[base] * ratio
            reported[code] = reported[code].fillna(derived) if code in reported else derived
    return reported.drop(columns="HC", errors="ignore")


def _route_fuel(activity: Activity) -> pd.Series:
    """Share each route's gallons among its links by length."""
    rows = activity.rows
    table = activity.table
    routes = rows.groupby(_ROUTE)
    route_gallons = routes["route_fuel_gal"].transform("max")
    route_miles = routes["miles"].transform("sum")

    has_fuel = rows["route_fuel_gal"].notna()
    has_route = rows["route"] != ""
    table.flag(has_fuel & ~has_route, "route_fuel_gal", "{} has no route", "Name the route.")
    differs = has_fuel & (rows["route_fuel_gal"] != route_gallons)
    fix = "Give the whole route's gallons: the same on each of its rows, or on just one."
    table.flag(differs, "route_fuel_gal", "{} differs within its route", fix)

    is_on_route = has_route & route_gallons.notna()
    cannot_share = rows["miles"].isna() | (route_miles == 0) | rows["fuel_gal"].notna()
    fix = "Give each link of a route its miles, and no fuel_gal of its own."
    table.flag(is_on_route & cannot_share, "route", "route {} cannot be shared by length", fix)
    return (route_gallons * rows["miles"] / route_miles).where(is_on_route)


def _share_state_remainder(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Share out each statewide row that has county rows under it, and then drop it."""
    is_statewide = rows["fips"].str.endswith("000")
    shared_out = []
    for position, state in rows[is_statewide & rows["fuel_gal"].notna()].iterrows():
        is_under = rows["fips"].str.startswith(state["fips"][:2]) & ~is_statewide
        is_under &= (rows["source"] == state["source"]) & (rows["year"] == state["year"])
        if state["railroad"]:
            is_under &= rows["railroad"] == state["railroad"]
        if not is_under.any():
            continue
        shared_out.append(position)

        has_no_data = is_under & rows["fuel_gal"].isna() & (rows["source"] == "yard")
        remainder = state["fuel_gal"] - rows["fuel_gal"][is_under].sum()
        has_no_taker = remainder > _HALF_A_GALLON and not has_no_data.any()
        if remainder < -_HALF_A_GALLON or has_no_taker:
            cause = (
                f"the state's {state['fuel_gal']:,.0f} gal differs from its counties' by "
                f"{remainder:,.0f} gal, which no yard without data can take"
            )
            fix = "Correct the fuel, list the yards with no data, or remove the statewide row."
            table.problems.add(table.where(position), cause, fix)
        elif has_no_data.any():
            each = max(remainder, 0) / has_no_data.sum()
            rows.loc[has_no_data, "fuel_gal"] = each
            yards = counted(has_no_data.sum(), "yard")
            fact = f"In {state['year']}, {yards} with no data got {each:,.0f} gal each."
            table.note("state_remainder", "info", fact)
    return rows.drop(index=shared_out)
