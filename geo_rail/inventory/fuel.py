"""Gallons of fuel from each kind of activity."""

import numpy as np
import pandas as pd

from geo_rail.errors import counted
from geo_rail.inputs import measures
from geo_rail.inputs.activity import Activity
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


def fuel_of(activity: Activity, factors: Factors, rates: Rates, txled: str) -> pd.DataFrame:
    """Give the activity's rows with `fuel_gal` filled in, and reported tons beside it."""
    rows, table = activity.rows, activity.table
    fuel = _measured_fuel(activity, rates)
    _note_unused_measures(activity)
    reported = _with_derived(activity.reported)
    built_from = _measures_in_words(rows, rates)
    fuel = rows["fuel_gal"].fillna(fuel)
    for at in rows.index[fuel.isna() & reported.notna().any(axis=1)]:
        factor = factors.table(rows.loc[[at]], "controlled").iloc[0]
        if "NOX" in factor and reported.loc[at].notna().get("NOX"):
            # Reported tons already have TxLED in them, and other years will get it from the fuel.
            cut = txled_multiplier(rows["fips"][[at]], rows["year"][at], txled, rates.txled_percent)
            factor["NOX"] *= cut[0]
        told = reported.loc[at].dropna()
        if usable := [c for c in (*_FUEL_FROM, *reported) if factor.get(c, 0) > 0 and c in told]:
            fuel[at] = reported.at[at, usable[0]] * GRAMS_PER_TON / factor[usable[0]]
            built_from[at] = "reported tons"
    rows = pd.concat([rows.assign(fuel_gal=fuel, built_from=built_from), reported], axis=1)
    rows = _share_state_remainder(rows, activity)
    fix = (
        "Give fuel_gal or another measure, 0 if there is no activity. Yards with no data need a "
        "row with the state's whole yard fuel, under a code such as 48000."
    )
    table.flag(
        activity.rows.index.isin(rows.index[rows["fuel_gal"].isna()]), "", "has no activity", fix
    )
    table.problems.raise_if_any()
    given = rows[~rows["fips"].str.endswith("000")]
    long = given.melt(["fips", "year"], ["fuel_gal", *reported], "pollutant", "amount")
    measures.note_implausible(table, long, "fips")
    return rows


def _measured_fuel(activity: Activity, rates: Rates) -> pd.Series:
    """Give the gallons that each row's miles, trains, jobs or hours stand for, or NaN."""
    rows, table = activity.rows, activity.table
    days, is_yard = rows["days"].fillna(DAYS), rows["source"] == "yard"
    engine_miles = rows["miles"] * rows["trains_per_day"] * rows["engines_per_train"]
    engine_hours = rows["engines"] * rows["hours_per_day"] * days
    # For each kind: the column that signals it, the sources it suits, and its gallons.
    kinds = {
        "route_miles": (
            rows["source"] == "class23",
            rows["route_miles"] * rates.gal_per_route_mile,
        ),
        "trains_per_day": (~is_yard, engine_miles * rows["gal_per_engine_mile"] * days),
        "yard_jobs": (is_yard, rows["yard_jobs"] * rates.gal_per_yard_job_day * days),
        "engines": (is_yard, engine_hours * rates.gal_per_engine_hour * rates.switching_share),
    }
    fuel, is_open = _route_fuel(activity), rows["fuel_gal"].isna()
    ways = fuel.notna().astype(int)
    for role, (suits, gallons) in kinds.items():
        used = is_open & rows[role].notna()
        is_unfit = used & (~suits | gallons.isna())
        table.flag(is_unfit, role, "{} cannot be turned into fuel", _NEEDS[role])
        fuel, ways = fuel.fillna(gallons), ways + used
    fix = "Give each kind its own row."
    table.flag(is_open & (ways > 1), "", "has more than one kind of activity", fix)
    table.problems.raise_if_any()
    return fuel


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
    rows, table = activity.rows, activity.table
    is_open = rows["fuel_gal"].isna()
    used_with = {
        "days": ["trains_per_day", "yard_jobs", "engines"], "hours_per_day": ["engines"],
        "engines_per_train": ["trains_per_day"], "gal_per_engine_mile": ["trains_per_day"],
        **{role: [role] for role in ("route_miles", "trains_per_day", "yard_jobs", "engines")},
    }  # fmt: skip
    for role, kinds in used_with.items():
        is_unused = rows[role].notna() & ~(is_open & rows[kinds].notna().any(axis=1))
        if is_unused.any():
            message = (
                f"Column {table.roles[role]} had no effect in {counted(is_unused.sum(), 'row')}, "
                f"such as {table.where(int(is_unused.argmax()))}, whose fuel for the year is given "
                "or comes from other columns."
            )
            table.note("unused_column", "warning", message)


def _with_derived(reported: pd.DataFrame) -> pd.DataFrame:
    reported = reported.copy()
    for code, (base, ratio) in DERIVED.items():
        if base in reported:
            derived = reported[base] * ratio
            reported[code] = reported[code].fillna(derived) if code in reported else derived
    return reported.drop(columns="HC", errors="ignore")


def _route_fuel(activity: Activity) -> pd.Series:
    """Share each route's gallons among its links by length."""
    rows, table = activity.rows, activity.table
    routes = rows.groupby(_ROUTE)
    gallons, miles = routes["route_fuel_gal"].transform("max"), routes["miles"].transform("sum")
    has_fuel = rows["route_fuel_gal"].notna()
    table.flag(
        has_fuel & (rows["route"] == ""), "route_fuel_gal", "{} has no route", "Name the route."
    )
    fix = "Give the whole route's gallons: the same on each of its rows, or on just one."
    table.flag(
        has_fuel & (rows["route_fuel_gal"] != gallons),
        "route_fuel_gal",
        "{} differs within its route",
        fix,
    )
    on_route = gallons.notna() & (rows["route"] != "")
    fix = "Give each link of a route its miles, and no fuel_gal of its own."
    unshared = rows["miles"].isna() | (miles == 0) | rows["fuel_gal"].notna()
    table.flag(on_route & unshared, "route", "route {} cannot be shared by length", fix)
    return (gallons * rows["miles"] / miles).where(on_route)


def _share_state_remainder(rows: pd.DataFrame, activity: Activity) -> pd.DataFrame:
    """Share (state yard fuel - known yards' fuel) equally among the yards with no data."""
    table, is_state = activity.table, rows["fips"].str.endswith("000")
    spent = []
    for at, state in rows[is_state & rows["fuel_gal"].notna()].iterrows():
        within = rows["fips"].str.startswith(state["fips"][:2]) & ~is_state
        within &= (rows["source"] == state["source"]) & (rows["year"] == state["year"])
        within &= (rows["railroad"] == state["railroad"]) | (state["railroad"] == "")
        if not within.any():
            continue
        blank = within & rows["fuel_gal"].isna() & (rows["source"] == "yard")
        remainder = state["fuel_gal"] - rows["fuel_gal"][within].sum()
        if remainder < -0.5 or (remainder > 0.5 and not blank.any()):
            cause = (
                f"the state's {state['fuel_gal']:,.0f} gal differs from its counties' by "
                f"{remainder:,.0f} gal, which no yard without data can take"
            )
            fix = "Correct the fuel, list the yards with no data, or remove the statewide row."
            table.problems.add(table.where(at), cause, fix)
        elif blank.any():
            each = np.maximum(remainder, 0) / blank.sum()
            rows.loc[blank, "fuel_gal"] = each
            message = (
                f"In {state['year']}, {counted(blank.sum(), 'yard')} with no data got {each:,.0f} "
                "gal each."
            )
            table.note("state_remainder", "info", message)
        spent.append(at)
    return rows.drop(index=spent)
