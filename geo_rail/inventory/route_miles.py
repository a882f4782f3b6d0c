"""Class II/III fuel from a network, where the activity has none: gallons = miles * a rate."""

from typing import NamedTuple

import pandas as pd

from geo_rail.errors import GeoRailError, counted
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.gazetteer import require_state
from geo_rail.inputs.network import read_network
from geo_rail.inventory.fuel import rate_in_words
from geo_rail.pollutants import FUEL
from geo_rail.settings import Config
from geo_rail.spatial.county_join import join_links


class RouteFuel(NamedTuple):
    rows: pd.DataFrame
    """In the form of the activity's rows, one a county."""
    findings: list[Finding]
    notice: str


def fuel_from_network(
    rail: TableSource,
    year: int | None,
    length_field: str | None,
    activity: pd.DataFrame,
    counties: Counties,
    config: Config,
) -> RouteFuel:
    """Return fuel for the short lines' main-line miles, in counties that `activity` leaves open."""
    if year is None and activity["year"].nunique() != 1:
        raise GeoRailError("Say which year the network's route miles stand for, with --rail-year.")
    of_rail = config.with_columns("rail", density="", length_field=length_field or None)
    network = read_network(rail, of_rail)
    if not network.marks:
        cause = "there are none, so short lines cannot be told"
        network.table.problems.add("marks", cause, "Use a network with owners.")
        network.table.require("owner")

    is_short_line = network.links["class23"] & (network.links["net"] == "M")
    links = network.links[is_short_line].reset_index(drop=True)
    states = _states(activity, counties, config)
    segments, join_findings = join_links(links, counties, states, "auto", config.join)
    segments = segments[segments["fips"].isin(counties["fips"][counties["given"]])]
    if segments.empty:
        raise GeoRailError(
            f"{network.table.name} has no Class II/III main line here. `geo-rail inspect` shows "
            "its marks."
        )

    with_fuel = set(activity["fips"][activity["source"] == "class23"])
    whole_state = segments["fips"].str[:2] + "000"
    has_own_fuel = segments["fips"].isin(with_fuel) | whole_state.isin(with_fuel)
    miles = segments[~has_own_fuel].groupby("fips")["length_mi"].sum()
    fact = (
        f"{miles.sum():,.1f} Class II/III main-line miles in "
        f"{counted(len(miles), 'county', 'counties')} came from the network; "
        f"{segments['length_mi'][has_own_fuel].sum():,.1f} more are where the activity has its own "
        "figures."
    )
    findings = [
        *network.table.findings,
        *join_findings,
        Finding("route_miles", "info", "rail", fact),
    ]

    gallons = miles * config.inventory.gal_per_route_mile
    rows = gallons.rename(FUEL).reset_index()
    rows = rows.assign(
        source="class23",
        railroad="",
        yard_id="",
        route="",
        year=year or activity["year"].iloc[0],
        built_from=rate_in_words("route_miles", config.inventory),
    )
    return RouteFuel(rows, findings, network.notice)


def _states(activity: pd.DataFrame, counties: Counties, config: Config) -> set[str]:
    """Return the activity's states; else that of --state; else those of the county file."""
    if len(activity):
        return set(activity["fips"].str[:2])
    asked = config.reading("rail").use("state")
    if asked:
        return {require_state(asked).fips}
    return set(counties["fips"][counties["given"]].str[:2])
