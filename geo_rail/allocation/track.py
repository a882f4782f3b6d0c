"""The first two steps: reading the network, and joining it to the counties."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from geo_rail import railroads
from geo_rail.allocation import density_from, reference
from geo_rail.errors import GeoRailError, listed
from geo_rail.files.table import TableSource, is_among
from geo_rail.findings import Finding, joined_notices, log
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.network import Network, link_ids, read_network
from geo_rail.inputs.track_types import TRACK_TYPES
from geo_rail.settings import Config
from geo_rail.spatial.county_join import Segments, join_links


class TrackRequest(NamedTuple):
    """The options of `allocate` that decide the segments."""

    rail: TableSource
    county_join: str
    length_field: str | None
    density_field: str | None
    density_from: TableSource | None
    reference: TableSource | None


@dataclass
class Track:
    """The segments of some states. It does not depend on the totals, so many years can share it."""

    segments: Segments
    name: str
    roles: dict[str, str]
    has_density: bool
    notice: str
    findings: list[Finding] = field(default_factory=list)
    matches: pd.DataFrame | None = None
    """The `density_matches` layer."""
    routes: reference.Routes | None = None
    yard_sizes: dict[object, Any] = field(default_factory=dict)
    """What has been measured on it for each list of yards, kept for a study's next year."""


def read_rail(request: TrackRequest, config: Config, class1_weight: str) -> Network:
    log.info("Reading the rail network")
    density = "" if request.density_from is not None else request.density_field or None
    settings = config.with_columns(
        "rail", length_field=request.length_field or None, density=density
    )
    return read_network(request.rail, settings, for_traffic=class1_weight == "inferred")


def join_track(
    network: Network, request: TrackRequest, counties: Counties, states: set[str], config: Config
) -> Track:
    """Give the network's segments in these states, with the traffic density that they have."""
    links, matches, notice = network.links, None, network.notice
    findings = network.table.findings + _inactive_finding(network)
    if request.density_from is not None:
        log.info("Matching traffic density")
        here = counties[counties["fips"].str[:2].isin(states)]
        links = density_from.links_to_match(links, here, config.join.coast_m)
        require_track(links, network.table.name)
        settings = config.with_columns("density", density=request.density_field or None)
        matches, noted, about = density_from.carry_density(
            links, network.table, request.density_from, settings
        )
        links = links.assign(mgt_category=matches["mgt_category"])
        findings, notice = findings + noted, joined_notices(notice, about)
    log.info("Putting %s links in counties", f"{len(links):,}")
    segments, noted = join_links(links, counties, states, request.county_join, config.join)
    findings += noted + _short_line_finding(segments, config)
    if matches is not None:
        matches = matches[is_among(matches["link_id"], segments["link_id"])]
        findings.append(density_from.match_finding(matches))
    routes = None
    if request.reference is not None:
        log.info("Matching the reference network")
        no_density = config.with_columns("reference", density="")
        fixed = read_network(request.reference, no_density, "reference")
        for table in (fixed.table, network.table):
            table.require("link_id")
        theirs = join_links(fixed.links, counties, states, request.county_join, config.join)[0]
        require_track(theirs, fixed.table.name)
        ours = link_ids(network.table)
        closed = ours[~is_among(ours, links["link_id"])]
        routes, noted = reference.find_routes(
            segments, theirs, link_ids(fixed.table), closed, config.join.county_m
        )
        findings, notice = findings + noted, joined_notices(notice, fixed.notice)
    has_density = network.has_density or matches is not None
    name, roles = network.table.name, network.table.roles
    return Track(segments, name, roles, has_density, notice, findings, matches, routes)


def require_track(links: pd.DataFrame, name: str) -> None:
    if links.empty:
        raise GeoRailError(
            f"{name} has no active track in the states of the totals. Check that it is the right "
            "network, and its CRS; `geo-rail inspect` shows how it is read."
        )


def _inactive_finding(network: Network) -> list[Finding]:
    miles = ", ".join(
        f"{miles:,.1f} {TRACK_TYPES.get(net, 'untyped')}"
        for net, miles in network.inactive_miles.items()
    )
    message = f"Miles in the file that get no tons: {miles}."
    return [Finding("inactive_track", "info", "rail", message)] if miles else []


def _short_line_finding(segments: pd.DataFrame, config: Config) -> list[Finding]:
    """List the largest owners that are Class II/III only because no list has them."""
    miles = segments["length_mi"].groupby(segments["owner"]).sum().sort_values(ascending=False)
    owners = [
        f"{owner} ({owned:,.1f} mi)"
        for owner, owned in miles.items()
        if any(
            kind == "class23" and mark not in config.marks["class23"]
            for mark, kind in railroads.classes_in(owner, config.marks).items()
        )
    ]
    message = (
        f"These owners are on no list, and were taken for Class II/III: {listed(owners, 8)}. "
        "[marks] in the config changes a railroad's class."
    )
    return [Finding("class23_by_default", "info", "rail", message)] if owners else []
