"""The inputs of one allocation, read and placed in their counties."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.allocation import density_from, reference
from geo_rail.allocation.yards import locate_yards, operators_from_track
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.findings import Finding, joined_notices
from geo_rail.inputs import epa
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.network import Network, link_ids, read_network
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import read_totals
from geo_rail.inputs.track_types import TRACK_TYPES
from geo_rail.inputs.yards import no_own_tons, read_yards, yards_in_totals
from geo_rail.settings import Config
from geo_rail.spatial.county_join import join_links

log = logging.getLogger("geo_rail")


class Study:
    """Holds `totals`, `yards`, `segments` and the `counties` of their states, and the findings."""

    def __init__(
        self, inputs: dict[str, Any], year: int | None, county_join: str, config: Config
    ) -> None:
        self.config, self._county_join = config, county_join
        log.info("Reading counties and totals")
        self._all_counties, self.findings = read_counties(inputs["counties"], config)
        self._known = Gazetteer(self._all_counties)
        self.totals = read_totals(inputs["totals"], self._known, config, year)
        self.findings += self.totals.findings
        self.states = set(self.totals.rows["fips"].str[:2].unique())
        self.yards, self.own_tons = self._read_yards(inputs["yards"])
        with_tons = self.yards[self.yards["yard_id"].isin(self.own_tons["yard_id"])]
        counties = self._all_counties[self._all_counties["fips"].str[:2].isin(self.states)]
        has_tons = counties["fips"].isin(
            [*self.totals.rows["fips"], *with_tons["stated"], *with_tons["fips"]]
        )
        self.counties = counties[counties["given"] | has_tons]
        if len(added := counties["fips"][has_tons & ~counties["given"]]):
            message = (
                f"--counties lacks {listed(added)}, so the packaged boundaries were used there."
            )
            self.findings.append(Finding("packaged_counties", "warning", "counties", message))

        log.info("Reading the rail network")
        self.network = read_network(inputs["rail"], config)
        self.findings += self.network.table.findings + _inactive_finding(self.network)
        self.matches = (
            None if inputs["density_from"] is None else self._carry_density(inputs["density_from"])
        )
        self.has_density = self.network.has_density or self.matches is not None
        log.info("Putting %s links in counties", f"{len(self.network.links):,}")
        self.segments, noted = self._join(self.network)
        self.findings += noted
        if (self.totals.rows["source"] != "yard").any():
            _require_track(self.segments, self.network)
        if self.matches is not None:
            self.matches = self.matches[self.matches["link_id"].isin(self.segments["link_id"])]
            self.findings.append(density_from.match_finding(self.matches))
        self._add_operators()
        self.findings += _short_line_finding(self.segments, config)

    def _join(self, network: Network) -> tuple[pd.DataFrame, list[Finding]]:
        return join_links(
            network.links, self._all_counties, self.states, self._county_join, self.config["join"]
        )

    def _read_yards(self, source: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the located yards, and the tons that their list reports."""
        lists = (
            []
            if source is None
            else [read_yards(source, self._known, self.config, year=self.totals.year)]
        )
        own = lists[0].own if lists else no_own_tons()
        lists += [
            yards_in_totals(table, self._known)
            for table in self.totals.tables
            if epa.has_points(table)
        ]
        empty = pd.DataFrame(columns=["yard_id", "name", "operator", "stated", "fips"], dtype="str")
        located = [
            locate_yards(yards, self._all_counties, self.states, self.config["join"])
            for yards in lists
        ]
        self.findings += [finding for yards in lists for finding in yards.table.findings]
        points = pd.concat([empty.assign(longitude=0.0, latitude=0.0, activity=0.0), *located])
        points = points.drop_duplicates("yard_id").sort_values("yard_id", ignore_index=True)
        return points, own[own["yard_id"].isin(points["yard_id"])]

    def _carry_density(self, source: Any) -> pd.DataFrame:
        log.info("Matching traffic density")
        network = self.network
        network.links = density_from.links_to_match(
            network.links, self.counties, self.config["join"]["coast_m"]
        )
        _require_track(network.links, network)
        matches, noted = density_from.carry_density(network, source, self.config)
        network.links["mgt_category"] = matches["mgt_category"]
        self.findings += noted
        return matches

    def _add_operators(self) -> None:
        """Give each yard its railroad: from the list, or else the owner of the nearest track."""
        nearby = operators_from_track(
            self.yards, self.segments, self.config["qa"]["far_from_track_m"]
        )
        is_listed = self.yards["operator"] != ""
        operator = self.yards["operator"].where(is_listed, nearby)
        self.yards = self.yards.assign(
            operator=operator,
            railroad_class=[
                next(iter(railroads.classes_in(o, self.config["marks"]).values()), "")
                for o in operator
            ],
            operator_from=np.select([is_listed, operator != ""], ["list", "nearest_track"], ""),
        )

    def move_onto(
        self, source: Any, placed: pd.DataFrame, values: list[str]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Make a reference network's segments the study's. Give the moved tons, and the moves."""
        log.info("Moving tons onto the reference network")
        no_density = {"read": {"reference": {"columns": {"density": ""}}}}
        fixed = read_network(source, self.config.updated(no_density), "reference")
        for table in (fixed.table, self.network.table):
            table.require("link_id")
            table.problems.raise_if_any()
        fixed_segments, _ = self._join(fixed)
        _require_track(fixed_segments, fixed)
        ours = link_ids(self.network.table)
        closed = ours[~ours.isin(self.network.links["link_id"])]
        targets, routes, noted = reference.reference_targets(
            self.segments,
            fixed_segments,
            link_ids(fixed.table),
            closed,
            self.config["join"]["county_m"],
        )
        placed, moves = reference.apply_moves(placed, self.segments, targets, routes, values)
        self.segments = targets
        self.network.notice = joined_notices(self.network.notice, fixed.notice)
        self.findings += noted
        if len(moves):
            message = (
                f"The tons of {counted(moves['from_segment_id'].nunique(), 'segment')} moved onto "
                f"the reference network: by a median of {moves['distance_m'].median():,.0f} m, and "
                f"at most {moves['distance_m'].max():,.0f} m. The moves table has each."
            )
            self.findings.append(Finding("reference_moves", "warning", "reference", message))
        return placed, moves


def _require_track(links: pd.DataFrame, network: Network) -> None:
    if links.empty:
        raise GeoRailError(
            f"{network.table.name} has no active track in the states of the totals. Check that it "
            "is the right network, and its CRS; `geo-rail inspect` shows how it is read."
        )


def _inactive_finding(network: Network) -> list[Finding]:
    if not network.inactive_miles:
        return []
    miles = ", ".join(
        f"{miles:,.1f} {TRACK_TYPES.get(net, 'untyped')}"
        for net, miles in network.inactive_miles.items()
    )
    return [
        Finding("inactive_track", "info", "rail", f"Miles in the file that get no tons: {miles}.")
    ]


def _short_line_finding(segments: pd.DataFrame, config: Config) -> list[Finding]:
    """List the largest owners that are Class II/III only because no list has them."""
    miles = segments["length_mi"].groupby(segments["owner"]).sum().sort_values(ascending=False)
    owners = [
        f"{owner} ({owned:,.1f} mi)"
        for owner, owned in miles.items()
        if any(
            kind == "class23" and mark not in config["marks"]["class23"]
            for mark, kind in railroads.classes_in(owner, config["marks"]).items()
        )
    ]
    message = (
        f"These owners are on no list, and were taken for Class II/III: {listed(owners, 8)}. "
        "[marks] in the config changes a railroad's class."
    )
    return [Finding("class23_by_default", "info", "rail", message)] if owners else []
