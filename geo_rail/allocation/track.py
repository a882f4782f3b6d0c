"""The track of a run: reading the network, and joining it to the counties."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from geo_rail import railroads
from geo_rail.allocation import density_from, reference
from geo_rail.allocation.traffic.count_places import PlacedCounts, place_counts
from geo_rail.cores.threads import in_background
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files.columns import is_among
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, joined_notices, log
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.link_ids import link_ids
from geo_rail.inputs.network import Links, Network, read_network
from geo_rail.inputs.track_types import TRACK_TYPES
from geo_rail.inputs.traffic import Counts, read_counts
from geo_rail.settings import Config
from geo_rail.settings.reading import UsedOptions
from geo_rail.spatial.county_join import Segments, join_links


class TrackRequest(NamedTuple):
    """The options of `allocate` that decide the segments."""

    rail: TableSource
    county_join: str
    length_field: str | None
    density_field: str | None
    density_from: TableSource | None
    traffic: TableSource | None
    reference: TableSource | None
    for_traffic: bool
    """Whether to read the columns that hint at traffic, for inferring it."""


@dataclass
class Track:
    """The segments of some states. It does not depend on their tons, so years can share it."""

    segments: Segments
    name: str
    roles: dict[str, str]
    has_density: bool
    notice: str
    findings: list[Finding]
    matches: pd.DataFrame | None
    """The `density_matches` layer."""
    options_used: UsedOptions
    counts: PlacedCounts | None = None
    routes: reference.Routes | None = None
    yard_sizes: dict[object, Any] = field(default_factory=dict)
    """What has been measured on it for each list of yards, kept for a study's next year."""


class TrackSource:
    """One network, read once and joined once for each set of states."""

    def __init__(self, request: TrackRequest, config: Config) -> None:
        self._request = request
        self._config = config.afresh()
        self._network: Network | None = None
        self._counts: Future[Counts] | None = None
        self._tracks: dict[frozenset[str], Track] = {}

    def read(self) -> None:
        """Read the network ahead of need, unless there is track from it already."""
        if self._request.traffic is not None and self._counts is None:
            self._counts = in_background(read_counts, self._request.traffic, self._config)
        if not self._tracks:
            self._network = _read_rail(self._request, self._config)

    def in_states(self, counties: Counties, states: set[str]) -> Track:
        # By county, since one year's totals may be on another map of a state than the next's.
        key = frozenset(counties.loc[counties["fips"].str[:2].isin(states), "fips"])
        if key not in self._tracks:
            network = self._network or _read_rail(self._request, self._config)
            self._network = None  # its raw columns take much memory, and other states are rare
            track = join_track(network, self._request, counties, states, self._config)
            if self._counts:
                _add_counts(track, self._counts.result(), counties[counties["fips"].isin(key)])
            self._tracks[key] = track
        return self._tracks[key]


def _add_counts(track: Track, counts: Counts, counties: Counties) -> None:
    log.info("Putting %s on the track", counted(len(counts.rows), "count"))
    track.counts, findings = place_counts(counts, track.segments, counties)
    track.findings += findings
    track.notice = joined_notices(track.notice, counts.table.notice())


def _read_rail(request: TrackRequest, config: Config) -> Network:
    log.info("Reading the rail network")
    density = request.density_field or None
    if request.density_from is not None:
        density = ""  # which turns the network's own off; the field is then the other file's
    config = config.with_columns("rail", length_field=request.length_field or None, density=density)
    return read_network(request.rail, config, for_traffic=request.for_traffic)


def join_track(
    network: Network, request: TrackRequest, counties: Counties, states: set[str], config: Config
) -> Track:
    """Return the network's segments in these states, with the traffic density that they have."""
    links = network.links
    notice = network.notice
    findings = network.table.findings + _inactive_findings(network)

    matches = None
    if request.density_from is not None:
        log.info("Matching traffic density")
        in_states = counties[counties["fips"].str[:2].isin(states)]
        links = density_from.links_to_match(links, in_states, config.join.coast_m)
        require_track(links, network.table.name)
        density_config = config.with_columns("density", density=request.density_field or None)
        carried = density_from.carry_density(
            links, network.table, request.density_from, density_config
        )
        matches = carried.matches
        links = links.assign(mgt_category=matches["mgt_category"], mgt=matches["mgt"])
        findings += carried.findings
        notice = joined_notices(notice, carried.notice)

    log.info("Putting %s links in counties", f"{len(links):,}")
    segments, join_findings = join_links(links, counties, states, request.county_join, config.join)
    findings += join_findings + _short_line_findings(segments, config)
    if matches is not None:
        matches = matches[is_among(matches["link_id"], segments["link_id"])]
        findings.append(density_from.match_finding(matches))

    track = Track(
        segments=segments,
        name=network.table.name,
        roles=network.table.roles,
        has_density=network.has_density or matches is not None,
        notice=notice,
        findings=findings,
        matches=matches,
        options_used=config.used_options,
    )
    if request.reference is not None:
        log.info("Matching the reference network")
        fixed = read_network(
            request.reference, config.with_columns("reference", density=""), "reference"
        )
        fixed.table.require("link_id")
        network.table.require("link_id")
        fixed_segments, _ = join_links(
            fixed.links, counties, states, request.county_join, config.join
        )
        require_track(fixed_segments, fixed.table.name)
        track.routes, route_findings = reference.find_routes(
            segments,
            fixed_segments,
            reference_ids=link_ids(fixed.table),
            closed_ids=_closed_ids(network, links),
            same_link_m=config.join.county_m,
        )
        track.findings += route_findings
        track.notice = joined_notices(notice, fixed.notice)
    return track


def _closed_ids(network: Network, usable: Links) -> pd.Series:
    """Return the ids of the links that are in the file and can take no tons."""
    ids = link_ids(network.table)
    return ids[~is_among(ids, usable["link_id"])]


def require_track(links: pd.DataFrame, name: str) -> None:
    if links.empty:
        raise GeoRailError(
            f"{name} has no active track in the states of the totals. Check that it is the right "
            "network, and its CRS; `geo-rail inspect` shows how it is read."
        )


def _inactive_findings(network: Network) -> list[Finding]:
    if not network.inactive_miles:
        return []
    by_type = ", ".join(
        f"{miles:,.1f} {TRACK_TYPES.get(net, 'untyped')}"
        for net, miles in network.inactive_miles.items()
    )
    fact = f"Miles in the file that get no tons: {by_type}."
    miles = sum(network.inactive_miles.values())
    return [Finding("inactive_track", "info", "rail", fact, amount=miles, unit="miles")]


def _short_line_findings(segments: Segments, config: Config) -> list[Finding]:
    """List the largest owners that are Class II/III only because no list has them."""
    miles_by_owner = segments["length_mi"].groupby(segments["owner"]).sum()
    owners = []
    for owner, miles in miles_by_owner.sort_values(ascending=False).items():
        classes = railroads.classes_in(owner, config.marks)
        short_lines = {mark for mark in classes if classes[mark] == "class23"}
        if short_lines - set(config.marks["class23"]):
            owners.append(f"{owner} ({miles:,.1f} mi)")
    if not owners:
        return []
    fact = f"These owners are on no list, and were taken for Class II/III: {listed(owners, 8)}."
    advice = "[marks] in the config changes a railroad's class."
    return [Finding("class23_by_default", "info", "rail", fact, advice, count=len(owners))]
