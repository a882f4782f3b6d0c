"""Controls: low-emission diesel, grants, percentage cuts and closed yards.

TxLED   controlled NOx = NOx * (1 - percent / 100), in the counties that the diesel rule covers
TERP    uncontrolled NOx = NOx + the year's statewide tons * a yard's part of the yard fuel
cuts    tons = tons * (1 - percent / 100), for each cut that covers them
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding
from geo_rail.inputs.assumptions import TEXAS
from geo_rail.inputs.gazetteer import Gazetteer, find_state, fips_code
from geo_rail.inventory.factors import packaged
from geo_rail.pollutants import plain_label
from geo_rail.spatial.groups import Array

FIRST_TXLED_YEAR = 2008
TERP_IN_WORDS = "NOx that Texas Emissions Reduction Plan grants had removed was added back"
# Activity with this much of the state's published yard fuel is taken to cover the state.
_STATEWIDE = 0.8


def txled_multiplier(fips: pd.Series, year: Array | int, choice: str, percent: float) -> Array:
    """Return what each row's NOx is multiplied by. `all` is all Texas counties."""
    if choice == "none":
        return np.ones(len(fips))
    if choice == "all":
        is_covered = fips.str.startswith(TEXAS)
    elif (fips == TEXAS + "000").any():
        raise GeoRailError(
            "Statewide Texas fuel cannot be told apart by TxLED county. Give fuel by county, or "
            "choose --txled all or --txled none."
        )
    else:
        is_covered = fips.isin(packaged("txled_counties.csv")["fips"])
    applies = is_covered.to_numpy() & (year >= FIRST_TXLED_YEAR)
    return np.where(applies, 1 - percent / 100, 1.0)


def terp_tons(rows: pd.DataFrame, choice: str) -> tuple[Array, list[Finding]]:
    """Return the NOx that TERP grants removed, shared among Texas yards by fuel."""
    of_year = packaged("terp.csv").set_index("year").reindex(rows["year"])
    is_in_texas = rows["fips"].str.startswith(TEXAS).to_numpy()
    has_grants = is_in_texas & of_year["tons"].notna().to_numpy()
    if choice == "none" or not has_grants.any():
        return np.zeros(len(rows)), []

    yard_fuel = rows["fuel_gal"].where(is_in_texas & (rows["source"] == "yard"), 0.0)
    fuel_given = yard_fuel.groupby(rows["year"]).transform("sum").to_numpy()
    fuel_published = of_year["yard_fuel_gal"].fillna(0).to_numpy()
    if choice == "all" and ((fuel_given == 0) & (fuel_published > 0)).any():
        raise GeoRailError(
            "--terp all needs Texas yard fuel to share its tons by. Add it, or use --terp none."
        )
    fact = (
        "Uncontrolled NOx includes TERP's tons, which are published statewide only and were "
        "shared by yard fuel."
    )
    severity = "info"
    state_fuel = fuel_given
    is_part_of_state = fuel_given < _STATEWIDE * fuel_published
    if choice == "auto" and is_part_of_state.any():
        state_fuel = np.where(is_part_of_state, fuel_published, fuel_given)
        severity = "warning"
        fact += (
            " This activity has only part of the state's yard fuel, so it got that part of them; "
            "--terp all adds them whole."
        )
    share = yard_fuel.to_numpy() / np.maximum(state_fuel, 1e-300)
    return of_year["tons"].fillna(0).to_numpy() * share, [Finding("terp", severity, "NOX", fact)]


def rows_under(cut: Any, rows: pd.DataFrame) -> Array:
    """Mark the rows of activity that a cut's place, source and years cover."""
    place = cut.fips[:2] if cut.fips.endswith("000") else cut.fips
    is_covered = rows["fips"].str.startswith(place)
    is_covered &= rows["year"].between(cut.first_year, cut.last_year)
    if cut.source:
        is_covered &= rows["source"] == cut.source
    return is_covered.to_numpy()


def cut_in_words(cut: Any) -> str:
    what = plain_label(cut.pollutant) if cut.pollutant else "Every pollutant"
    state = find_state(cut.fips[:2])
    if not cut.fips:
        where = "everywhere"
    elif cut.fips.endswith("000") and state:
        where = f"in {state.name}"
    else:
        where = f"in county {cut.fips}"
    return f"{what} was cut by {cut.percent:g}% {where}"


def txled_in_words(choice: str, percent: float) -> str:
    where = "the counties that it covers" if choice == "listed" else "all Texas counties"
    return f"NOx was cut by {percent:g}% for Texas Low Emission Diesel in {where}"


def cut_findings(cuts: pd.DataFrame, used: set[str], txled_percent: float | None) -> list[Finding]:
    """Warn of cuts that are likely mistakes. `used` has the `where` of those that hit anything."""
    facts = [f"{where}: this cut matches nothing." for where in cuts["where"] if where not in used]
    named = set(cuts["pollutant"])
    if "PM10-PRI" in named and "PM25-PRI" not in named:
        facts.append("PM10 is cut and PM2.5 is not, so PM2.5 may exceed it. Add rows for PM25-PRI.")
    if ((cuts["percent"] == txled_percent) & cuts["pollutant"].isin(["", "NOX"])).any():
        facts.append(
            f"A cut of {txled_percent:g}% looks like TxLED, which --txled has already applied. "
            "Remove the cut, or add --txled none."
        )
    if cuts["percent"].between(0, 1, inclusive="right").all():
        facts.append("Every cut is 1% or less. Cuts are percentages: write 25, not 0.25.")
    return [Finding("controls", "warning", "controls", fact) for fact in facts]


def removed_yards(
    rows: pd.DataFrame, ids: Sequence[str], counties: Sequence[str], gazetteer: Gazetteer
) -> Array:
    """Mark the yard rows with one of these ids, or in one of these counties."""
    unknown = sorted(set(ids) - set(rows["yard_id"]))
    if unknown:
        raise GeoRailError(
            f"--remove-yard: the activity has no yard {listed(unknown)}. Check the id."
        )
    is_yard = rows["source"] == "yard"
    with_yards = set(rows["fips"][is_yard])
    codes: set[str] = set()
    for county in counties:
        found = with_yards & {fips_code(county), *gazetteer.named(county)}
        if len(found) != 1:
            raise GeoRailError(
                f"--remove-yards-in {county}: {'several counties' if found else 'no county'} of "
                "that name has yard activity. Give the county's FIPS code."
            )
        codes |= found
    return (is_yard & (rows["yard_id"].isin(ids) | rows["fips"].isin(codes))).to_numpy()
