"""The decisions file: what a reviewer decided about each yard."""

from typing import Any

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.files import spreadsheets
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import places
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import Yards
from geo_rail.settings import Config
from geo_rail.spatial.points import county_of_points

FORMAT_VERSION = 1
COLUMNS = (
    "format_version",
    "yard_id",
    "row",
    "name",
    "action",
    "latitude",
    "longitude",
    "fips",
    "note",
    "listed_latitude",
    "listed_longitude",
)
ACTIONS = ("accept", "remove", "move", "set_county", "add", "note")
_NOT_LISTED = -1
_SAME_PLACE_DEG = 1e-4
"""About 10 m, which allows for the rounding of a coordinate on its way through the review page."""


def read_decisions(
    source: TableSource, yards: Yards, counties: Counties, config: Config
) -> pd.DataFrame:
    """Return the decisions, each with its yard's `position` in the list, or -1 if it has none."""
    table = spreadsheets.read_table(source, dict.fromkeys(COLUMNS, ()), config.reading("decisions"))
    table.require("yard_id", "action")
    other_versions = set(table.code("format_version")) - {"", str(FORMAT_VERSION)}
    if other_versions:
        raise GeoRailError(
            f"{table.name} has format_version {min(other_versions)}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade geo_rail."
        )
    decisions = pd.DataFrame(
        {
            "yard_id": table.code("yard_id"),
            "row": table.code("row"),
            "name": table.text("name"),
            "note": table.text("note"),
            "action": table.text("action").str.lower(),
            "fips": places.read_fips(table, Gazetteer(counties), required=False),
        }
    )
    for role in ("latitude", "longitude", "listed_latitude", "listed_longitude"):
        decisions[role] = table.degrees(role).values

    table.flag_blank("yard_id", "Give every decision its yard's id.")
    fix = f"Use one of: {', '.join(ACTIONS)}."
    table.flag(~decisions["action"].isin(ACTIONS), "action", "{} is not an action", fix)
    lacks_county = (decisions["action"] == "set_county") & (decisions["fips"] == "")
    table.flag(lacks_county, "", "set_county has no fips", "Give the county's code.")
    _place_in_counties(table, decisions, counties, config)

    decisions["position"] = [
        _find_yard(table, decision, yards) for decision in decisions.itertuples()
    ]
    rows_in_list = [
        "" if position == _NOT_LISTED else yards.table.where(position)
        for position in decisions["position"]
    ]
    keys = decisions[["yard_id"]].assign(row=rows_in_list)
    table.flag_repeats(keys, "yard", "Keep one decision for each yard.")
    table.problems.raise_if_any()
    return decisions


def _place_in_counties(
    table: Table, decisions: pd.DataFrame, counties: Counties, config: Config
) -> None:
    """Refuse new places that are in no county, and give an added yard the county it lies in."""
    longitude = decisions["longitude"].to_numpy()
    latitude = decisions["latitude"].to_numpy()
    lies_in, _ = county_of_points(longitude, latitude, decisions["fips"], counties, config.join)
    is_lost = decisions["action"].isin(["move", "add"]) & (lies_in == "")
    fix = "Give the new latitude and longitude in degrees, with a minus for west."
    table.flag(is_lost, "", "the new place is missing, or in no county", fix)
    needs_county = (decisions["action"] == "add") & (decisions["fips"] == "")
    decisions["fips"] = decisions["fips"].mask(needs_county, lies_in)


def _find_yard(table: Table, decision: Any, yards: Yards) -> int:
    """Return the position of a decision's yard, recording a problem if it does not fit the list."""
    positions = np.flatnonzero(yards.rows["yard_id"] == decision.yard_id)
    where = table.where(decision.Index)
    fix = f"Apply decisions to the list that was reviewed; this is {yards.table.name}."
    if decision.action == "add":
        if len(positions):
            table.problems.add(where, f"yard {decision.yard_id} is already in the list", fix)
        return _NOT_LISTED
    if len(positions) > 1:
        positions = positions[yards.table.rows[positions].astype(str) == decision.row]
        fix = "Its id repeats in the yard list, so give its number there in the row column."
    if len(positions) != 1:
        if decision.action != "note":  # which may be about a candidate that was not added
            table.problems.add(where, f"yard {decision.yard_id} is not found", fix)
        return _NOT_LISTED
    yard = yards.rows.iloc[positions[0]]
    north = yard["latitude"] - decision.listed_latitude
    east = yard["longitude"] - decision.listed_longitude
    if abs(north) > _SAME_PLACE_DEG or abs(east) > _SAME_PLACE_DEG:
        table.problems.add(where, f"yard {decision.yard_id} has moved since it was reviewed", fix)
    return int(positions[0])
