"""The yards of a run: where each is, whose county it counts in, and who runs it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geo_rail import names, railroads
from geo_rail.errors import GeoRailError, YardListError, counted, listed
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import epa
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.totals import Totals
from geo_rail.inputs.yards import OwnTons, Yards, no_own_tons, read_yards, yards_in_totals
from geo_rail.settings import Config, Join
from geo_rail.spatial import distances
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import points_at, shapes_of
from geo_rail.spatial.groups import Array
from geo_rail.spatial.points import coordinate_slips, county_of_points

Points: TypeAlias = pd.DataFrame
"""A row a yard: `yard_id`, `name`, `operator`, `longitude`, `latitude`, `activity`, the county
that is `stated` for it, and the `fips` of the one that it belongs to."""


class YardList(NamedTuple):
    points: Points
    own: OwnTons
    findings: list[Finding]


def read_yard_list(
    source: TableSource | None, totals: Totals, counties: Counties, config: Config
) -> YardList:
    """Return the yards of the list, and those whose places the totals give."""
    gazetteer = Gazetteer(counties)
    located = [_no_points()]
    own_tons = no_own_tons()
    findings: list[Finding] = []
    if source is not None:
        yards = read_yards(source, gazetteer, config, year=totals.year)
        try:
            located.append(_locate(yards, counties, totals.states, config.join))
        except GeoRailError as error:
            raise YardListError(f"{error}\n{YardListError.ADVICE}") from None
        own_tons = yards.own
        findings += yards.table.findings
    for table in totals.tables:
        if epa.has_points(table):
            yards = yards_in_totals(table, gazetteer)
            located.append(_locate(yards, counties, totals.states, config.join))
            findings += yards.table.findings

    # The list comes first, so its place for a yard wins over the totals'.
    points = pd.concat(located).drop_duplicates("yard_id")
    points = points.sort_values("yard_id", ignore_index=True)
    findings += _twin_finding(points)
    return YardList(points, own_tons[own_tons["yard_id"].isin(points["yard_id"])], findings)


def _no_points() -> Points:
    text = pd.DataFrame(columns=["yard_id", "name", "operator", "stated", "fips"], dtype="str")
    return text.assign(longitude=0.0, latitude=0.0, activity=0.0)


def _twin_finding(points: Points) -> list[Finding]:
    """Warn of one yard that is in the list under two ids."""
    to_the_metre = points[["longitude", "latitude"]].round(5)
    is_repeated = to_the_metre.assign(name=points["name"].str.lower()).duplicated(keep=False)
    twins = points["yard_id"][is_repeated & (points["name"] != "")]
    if twins.empty:
        return []
    fact = (
        f"{counted(len(twins), 'yard')} have the same name and point as another, and each takes "
        f"tons of its own: {listed(twins)}."
    )
    advice = "Remove any that is a copy."
    return [Finding("duplicate_yard", "warning", "yards", fact, advice, count=len(twins))]


def _locate(yards: Yards, counties: Counties, states: set[str], limits: Join) -> Points:
    """Return the yards that concern `states`, each with the `fips` of the county it belongs to."""
    longitude = yards.rows["longitude"].to_numpy()
    latitude = yards.rows["latitude"].to_numpy()
    fips, metres = county_of_points(longitude, latitude, yards.rows["stated"], counties, limits)
    rows = yards.rows.assign(fips=fips, km=metres / 1000)

    # A national list may have bad rows in other states, which are no concern of this run's.
    lies_in_states = rows["fips"].str[:2].isin(states)
    is_listed_in_states = rows["stated"].str[:2].isin(states)
    is_concerned = lies_in_states | is_listed_in_states | (rows["stated"] == "")
    _require_coordinates(rows, is_concerned.to_numpy(), yards.table, counties, limits)

    is_misplaced = is_concerned & (rows["stated"] != "") & (rows["fips"] != rows["stated"])
    yards.table.findings += _wrong_county(rows[is_misplaced], Gazetteer(counties))
    left_out = rows["yard_id"][~lies_in_states & ~is_listed_in_states]
    if len(left_out):
        fact = (
            f"{counted(len(left_out), 'yard')} outside the totals' states left out: "
            f"{listed(sorted(left_out))}."
        )
        may_be_meant = (is_concerned & ~lies_in_states).any()
        yards.table.note("yards_elsewhere", "warning" if may_be_meant else "info", fact)
    return rows[is_concerned].sort_values("yard_id").reset_index(drop=True)


def _require_coordinates(
    rows: Points, is_concerned: Array, table: Table, counties: Counties, limits: Join
) -> None:
    """Refuse yards with no place on earth, and those whose coordinates have plainly slipped."""
    longitude = rows["longitude"].to_numpy()
    latitude = rows["latitude"].to_numpy()
    slips = coordinate_slips(longitude, latitude, rows["stated"], rows["fips"], counties, limits)
    is_on_earth = (abs(longitude) <= 180) & (abs(latitude) <= 90)
    for row in np.flatnonzero(is_concerned & ~is_on_earth).tolist():
        if row not in slips:
            cause = f"yard {rows['yard_id'][row]} has no usable latitude and longitude"
            table.problems.add(table.where(row), cause, "Fill them in, or remove the yard.")
    for row, slip in slips.items():
        if is_concerned[row]:
            cause = f"yard {rows['yard_id'][row]}: {slip.message}"
            table.problems.add(table.where(row), cause, "Correct the coordinates.")
    table.problems.raise_if_any()


def _called(yard: Any) -> str:
    return f"Yard {names.id_and_name(yard.yard_id, yard.name, '{} ({})')}"


def _wrong_county(misplaced: Points, gazetteer: Gazetteer) -> list[Finding]:
    findings = []
    for yard in misplaced.itertuples():
        county = gazetteer.label(yard.fips) if yard.fips else "no county"
        fact = (
            f"{_called(yard)} is listed in {gazetteer.label(yard.stated)} but "
            f"lies {yard.km:,.0f} km away, in {county}. It takes no share of the listed county's "
            "tons."
        )
        findings.append(
            Finding("wrong_county", "warning", yard.yard_id, fact, amount=yard.km, unit="km")
        )
    return findings


def far_from_track(points: Points, segments: Segments, config: Config) -> list[Finding]:
    """Warn of each yard that the review of yards would call an error for its distance to track."""
    if points.empty:
        return []
    states_with_track = pd.Series(segments["fips"].unique(), dtype="str").str[:2]
    points = points[points["fips"].str[:2].isin(states_with_track)]
    places = points_at(points[["longitude", "latitude"]])
    metres = distances.nearest(places, shapes_of(segments)).metres
    lost = points.assign(km=metres / 1000)[metres > config.qa.lost_from_track_m]
    findings = []
    for yard in lost.itertuples():
        fact = f"{_called(yard)} lies {yard.km:,.0f} km from any active track."
        advice = "Check its coordinates."
        findings.append(
            Finding("far_from_track", "warning", yard.yard_id, fact, advice, yard.km, "km")
        )
    return findings


def with_operators(points: Points, segments: Segments, config: Config) -> Points:
    """Add each yard's railroad and class: from the list, or else the nearest track's owner."""
    is_listed = points["operator"] != ""
    operator = points["operator"]
    if not is_listed.all():
        owned = segments.loc[segments["owner"] != "", ["owner", "geometry"]]
        places = points_at(points[["longitude", "latitude"]])
        nearest = distances.nearest(places, shapes_of(owned), config.qa.far_from_track_m).target
        owners = np.append(owned["owner"].to_numpy(dtype=object), "")  # NONE picks the last
        operator = operator.where(is_listed, owners[nearest])
    return points.assign(
        operator=operator,
        railroad_class=[_class_of_first(name, config) for name in operator],
        operator_from=np.select([is_listed, operator != ""], ["list", "nearest_track"], ""),
    )


def _class_of_first(operators: str, config: Config) -> str:
    classes = list(railroads.classes_in(operators, config.marks).values())
    return classes[0] if classes else ""
