"""Controls: low-emission diesel, grants, percentage cuts and closed yards."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding
from geo_rail.inputs.places import Gazetteer, fips_code
from geo_rail.inventory.factors import packaged
from geo_rail.spatial.ground import Array

TXLED = ("listed", "all", "none")
TERP = ("auto", "all", "none")
TEXAS = "48"
FIRST_TXLED_YEAR = 2008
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


def cut_multipliers(
    rows: pd.DataFrame, codes: list[str], cuts: pd.DataFrame
) -> tuple[pd.DataFrame, set[str]]:
    """Give what each ton is multiplied by, and the cuts that applied. Overlapping cuts compound."""
    left, used = np.ones((len(rows), len(codes))), set()
    for cut in cuts.itertuples():
        place = cut.fips[:2] if cut.fips.endswith("000") else cut.fips
        hit = rows["fips"].str.startswith(place) & rows["source"].isin(
            [cut.source] if cut.source else rows["source"]
        )
        hit &= rows["year"].between(cut.first_year, cut.last_year)
        columns = [n for n, code in enumerate(codes) if cut.pollutant in ("", code)]
        if hit.any() and columns:
            left[np.ix_(hit.to_numpy(), columns)] *= 1 - cut.percent / 100
            used.add(cut.where)
    return pd.DataFrame(left, index=rows.index, columns=codes), used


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
