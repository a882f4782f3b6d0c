"""Controls: low-emission diesel, grants, percentage cuts and closed yards."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding
from geo_rail.inputs.places import Gazetteer, find_state, fips_code
from geo_rail.inventory.factors import packaged
from geo_rail.pollutants import plain_label
from geo_rail.spatial.ground import Array

TXLED = ("listed", "all", "none")
TERP = ("auto", "all", "none")
TEXAS = "48"
FIRST_TXLED_YEAR = 2008
TERP_IN_WORDS = "NOx that Texas Emissions Reduction Plan grants had removed was added back"
# Activity with this much of the state's published yard fuel is taken to cover the state.
_STATEWIDE = 0.8


def txled_multiplier(fips: pd.Series, year: Array | int, choice: str, percent: float) -> Array:
    """Give what NOx is multiplied by. `all` is all Texas counties."""
    if choice == "listed" and (fips == TEXAS + "000").any():
        raise GeoRailError(
            "Statewide Texas fuel cannot be told apart by TxLED county. Give fuel by county, or "
            "choose --txled all or --txled none."
        )
    listed_counties = fips.isin(packaged("txled_counties.csv")["fips"])
    covered = listed_counties if choice == "listed" else fips.str.startswith(TEXAS)
    applies = covered.to_numpy() & (choice != "none") & (year >= FIRST_TXLED_YEAR)
    return np.where(applies, 1 - percent / 100, 1.0)


def terp_tons(rows: pd.DataFrame, choice: str) -> tuple[Array, list[Finding]]:
    """Give the NOx that TERP grants removed, shared among Texas yards by fuel."""
    table = packaged("terp.csv").set_index("year").reindex(rows["year"])
    in_texas = rows["fips"].str.startswith(TEXAS).to_numpy()
    if choice == "none" or not (in_texas & table["tons"].notna().to_numpy()).any():
        return np.zeros(len(rows)), []
    fuel = rows["fuel_gal"] * (in_texas & (rows["source"] == "yard"))
    ours = fuel.groupby(rows["year"]).transform("sum").to_numpy()
    published = table["yard_fuel_gal"].fillna(0).to_numpy()
    if choice == "all" and ((ours == 0) & (published > 0)).any():
        raise GeoRailError(
            "--terp all needs Texas yard fuel to share its tons by. Add it, or use --terp none."
        )
    is_part = (ours < _STATEWIDE * published) & (choice == "auto")
    base = np.maximum(np.where(is_part, published, ours), 1e-300)
    message = (
        "Uncontrolled NOx includes TERP's tons, which are published statewide only and were "
        "shared by yard fuel."
    )
    if is_part.any():
        message += (
            " This activity has only part of the state's yard fuel, so it got that part of them; "
            "--terp all adds them whole."
        )
    finding = Finding("terp", "warning" if is_part.any() else "info", "NOX", message)
    return table["tons"].fillna(0).to_numpy() * (fuel.to_numpy() / base), [finding]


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
    messages = [
        f"{where}: this cut matches nothing." for where in cuts["where"] if where not in used
    ]
    named = set(cuts["pollutant"])
    if "PM10-PRI" in named and "PM25-PRI" not in named:
        messages.append(
            "PM10 is cut and PM2.5 is not, so PM2.5 may exceed it. Add rows for PM25-PRI."
        )
    if ((cuts["percent"] == txled_percent) & cuts["pollutant"].isin(["", "NOX"])).any():
        messages.append(
            f"A cut of {txled_percent:g}% looks like TxLED, which --txled has already applied. "
            "Remove the cut, or add --txled none."
        )
    if cuts["percent"].between(0, 1, inclusive="right").all():
        messages.append("Every cut is 1% or less. Cuts are percentages: write 25, not 0.25.")
    return [Finding("controls", "warning", "controls", message) for message in messages]


def removed_yards(
    rows: pd.DataFrame, ids: Sequence[str], counties: Sequence[str], known: Gazetteer
) -> Array:
    """Mark the yard rows with one of these ids, or in one of these counties."""
    is_yard = rows["source"] == "yard"
    if unknown := sorted(set(ids) - set(rows["yard_id"])):
        raise GeoRailError(
            f"--remove-yard: the activity has no yard {listed(unknown)}. Check the id."
        )
    present, codes = set(rows["fips"][is_yard]), list[str]()
    for county in counties:
        found = present & {fips_code(county), *known.named(county)}
        if len(found) != 1:
            raise GeoRailError(
                f"--remove-yards-in {county}: {'several counties' if found else 'no county'} of "
                "that name has yard activity. Give the county's FIPS code."
            )
        codes += found
    return (is_yard & (rows["yard_id"].isin(ids) | rows["fips"].isin(codes))).to_numpy()
