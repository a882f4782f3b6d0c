"""The yards of a run: where each is, whose county it counts in, and who runs it."""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.errors import GeoRailError, YardListError, counted, listed
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import epa
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import Totals
from geo_rail.inputs.yards import OwnTons, Yards, no_own_tons, read_yards, yards_in_totals
from geo_rail.settings import Config, Join
from geo_rail.spatial import ground
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import points_at, shapes_of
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
    """Give the yards of the list, and those whose places the totals give."""
    known = Gazetteer(counties)
    lists = []
    located = []
    if source is not None:
        lists.append(read_yards(source, known, config, year=totals.year))
        try:
            located.append(_locate(lists[0], counties, totals.states, config.join))
        except GeoRailError as error:
            raise YardListError(f"{error}\n{YardListError.ADVICE}") from None
    own = lists[0].own if lists else no_own_tons()
    for table in filter(epa.has_points, totals.tables):
        lists.append(yards_in_totals(table, known))
        located.append(_locate(lists[-1], counties, totals.states, config.join))
    empty = pd.DataFrame(columns=["yard_id", "name", "operator", "stated", "fips"], dtype="str")
    points = pd.concat([empty.assign(longitude=0.0, latitude=0.0, activity=0.0), *located])
    points = points.drop_duplicates("yard_id").sort_values("yard_id", ignore_index=True)
    findings = [finding for yards in lists for finding in yards.table.findings]
    findings += _twin_finding(points)
    return YardList(points, own[own["yard_id"].isin(points["yard_id"])], findings)


def _twin_finding(points: Points) -> list[Finding]:
    """Warn of one yard that is in the list under two ids."""
    keys = points[["longitude", "latitude"]].round(5).assign(name=points["name"].str.lower())
    twins = points["yard_id"][keys.duplicated(keep=False) & (points["name"] != "")]
    message = (
        f"{counted(len(twins), 'yard')} have the same name and point as another, and each takes "
        f"tons of its own: {listed(twins)}."
    )
    advice = "Remove any that is a copy."
    finding = Finding("duplicate_yard", "warning", "yards", message, advice, count=len(twins))
    return [finding] if len(twins) else []


def _locate(yards: Yards, counties: pd.DataFrame, states: set[str], limits: Join) -> Points:
    """Give the yards that concern `states`, each with the `fips` of the county it belongs to."""
    rows, table, known = yards.rows, yards.table, Gazetteer(counties)
    x, y = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
    fips, metres = county_of_points(x, y, rows["stated"], counties, limits)
    slips = coordinate_slips(x, y, rows["stated"], fips, counties, limits)
    concerned = (rows["stated"].str[:2].isin({"", *states}) | fips.str[:2].isin(states)).to_numpy()
    for at in np.flatnonzero(concerned & ~((abs(x) <= 180) & (abs(y) <= 90))).tolist():
        if at not in slips:
            cause = f"yard {rows['yard_id'][at]} has no usable latitude and longitude"
            table.problems.add(table.where(at), cause, "Fill them in, or remove the yard.")
    for at, slip in slips.items():
        if concerned[at]:
            cause = f"yard {rows['yard_id'][at]}: {slip.message}"
            table.problems.add(table.where(at), cause, "Correct the coordinates.")
    table.problems.raise_if_any()

    rows = rows.assign(fips=fips, km=metres / 1000)
    inside = rows["fips"].str[:2].isin(states)
    is_elsewhere = concerned & (rows["stated"] != "") & (rows["fips"] != rows["stated"])
    for yard in rows[is_elsewhere].itertuples():
        lies = f"in {known.label(yard.fips)}" if yard.fips else "in no county"
        message = (
            f"Yard {yard.yard_id} ({yard.name}) is listed in {known.label(yard.stated)} but lies "
            f"{yard.km:,.0f} km away, {lies}. It takes no share of the listed county's tons."
        )
        distance = {"amount": yard.km, "unit": "km"}
        table.findings.append(Finding("wrong_county", "warning", yard.yard_id, message, **distance))
    if len(left := rows["yard_id"][~inside & ~rows["stated"].str[:2].isin(states)]):
        message = (
            f"{counted(len(left), 'yard')} outside the totals' states left out: "
            f"{listed(sorted(left))}."
        )
        table.note("yards_elsewhere", "warning" if (~inside & concerned).any() else "info", message)
    return rows[inside | concerned].sort_values("yard_id").reset_index(drop=True)


def far_from_track(points: Points, segments: Segments, config: Config) -> list[Finding]:
    """Warn of each yard that the review of yards would call an error for its distance to track."""
    points = points[points["fips"].str[:2].isin(segments["fips"].str[:2].unique())]
    places = points_at(points[["longitude", "latitude"]])
    _, metres, _ = ground.nearest(places, shapes_of(segments))
    lost = points.assign(km=metres / 1000)[metres > config.qa.lost_from_track_m]
    findings = []
    for yard in lost.itertuples():
        fact = f"Yard {yard.yard_id} ({yard.name}) lies {yard.km:,.0f} km from any active track."
        advice = "Check its coordinates."
        findings.append(
            Finding("far_from_track", "warning", yard.yard_id, fact, advice, yard.km, "km")
        )
    return findings


def with_operators(points: Points, segments: Segments, config: Config) -> Points:
    """Give each yard its railroad and class: from the list, or else the nearest track's owner."""
    owned = segments[["owner", "geometry"]][(segments["owner"] != "") & bool(len(points))]
    places = points_at(points[["longitude", "latitude"]])
    nearest = ground.nearest(places, shapes_of(owned), config.qa.far_from_track_m)[0]
    is_listed = points["operator"] != ""
    operator = points["operator"].where(
        is_listed, np.append(owned["owner"].to_numpy(dtype=object), "")[nearest]
    )
    classes = (railroads.classes_in(name, config.marks).values() for name in operator)
    return points.assign(
        operator=operator,
        railroad_class=[next(iter(found), "") for found in classes],
        operator_from=np.select([is_listed, operator != ""], ["list", "nearest_track"], ""),
    )
