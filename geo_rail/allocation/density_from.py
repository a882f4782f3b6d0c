"""Bringing traffic density to a network that has none, by link id or by geometry."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation.density_match import match_categories
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import features, spreadsheets
from geo_rail.files.columns import is_among
from geo_rail.files.gdal import is_gis
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding
from geo_rail.inputs.density import DENSITY_ROLE, read_density
from geo_rail.inputs.link_ids import LINK_ID_ROLE, link_ids
from geo_rail.inputs.network import Links, read_network
from geo_rail.settings import Config
from geo_rail.spatial.county_join import near_counties
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import NONE

TABLE_ROLES = {
    "link_id": (*LINK_ID_ROLE["link_id"], "id"),
    "density": (*DENSITY_ROLE["density"], "category"),
    **features.WKT_ROLE,
}


class CarriedDensity(NamedTuple):
    matches: pd.DataFrame
    """A row a link, with its `mgt_category`, any `mgt`, and how they were found."""
    findings: list[Finding]
    notice: str
    """The source's own."""


def carry_density(
    links: Links, our_table: Table, source: TableSource, config: Config
) -> CarriedDensity:
    """Find each link's category in an older network, or in a table of link ids."""
    table = None
    if not is_gis(source):
        table = spreadsheets.read_table(source, TABLE_ROLES, config.reading("density"))

    if table is not None and "wkt" not in table.roles:
        matches = _match_by_id(links, table, config)
        findings = table.findings
        notice = ""
    else:
        old = read_network(source, config, "density")
        table = old.table
        table.require("density")
        both_typed = "net" in our_table.roles and "net" in table.roles
        matches = match_categories(links, old.links, config.match, both_typed=both_typed)
        # The old network's other faults move no tons.
        findings = [finding for finding in table.findings if finding.check == "density_binned"]
        notice = old.notice

    if not (matches["status"] == "matched").any():
        raise GeoRailError(
            f"{table.name} matches no link of {our_table.name}. Check that it covers the same "
            "area and, for a table, that its ids are those of this edition of the network."
        )
    matches = pd.concat([links[["link_id", "net", "length_mi"]], matches], axis=1)
    return CarriedDensity(matches, findings, notice)


def _match_by_id(links: Links, table: Table, config: Config) -> pd.DataFrame:
    table.require("link_id", "density")
    ids = link_ids(table)
    table.flag_blank("link_id", "Give every row its link id.")
    table.flag_repeats(ids.to_frame(), "link id", "Keep one row a link.", (ids != "").to_numpy())
    density = read_density(table, config)
    table.problems.raise_if_any()

    unused = ids[~is_among(ids, links["link_id"])]
    if len(unused):
        fact = (
            f"The network has no active link for {counted(len(unused), 'id')} of the density "
            f"table: {listed(sorted(unused))}. Ids do not carry over between editions."
        )
        table.note("density_ids_unused", "warning", fact)

    row = pd.Index(ids).get_indexer(links["link_id"])
    is_matched = row != NONE
    return pd.DataFrame(
        {
            "status": np.where(is_matched, "matched", "unmatched"),
            "mgt_category": np.where(is_matched, density.category[row], 0),
            "mgt": np.where(is_matched, density.mgt[row], np.nan),
            "old_link_id": links["link_id"].where(is_matched, ""),
            "overlap": np.nan,
            "agreement": np.nan,
            "distance_m": np.nan,
        }
    )


def links_to_match(links: Links, counties: pd.DataFrame, metres: float) -> Links:
    """Keep the links coded to these counties or near them: a national file need not all match."""
    is_near = near_counties(shapes_of(links), counties, metres)
    return links[is_near | is_among(links["fips"], counties["fips"])].reset_index(drop=True)


def match_finding(matches: pd.DataFrame) -> Finding:
    """Say how much of the main line got a category, and how."""
    miles = matches[matches["net"] == "M"].groupby("status")["length_mi"].sum()
    unmatched = miles.get("unmatched", 0.0)
    fact = (
        f"Of {miles.sum():,.1f} main-line miles, {miles.get('matched', 0):,.1f} took their MGT "
        f"category from another file, {miles.get('bridged', 0):,.1f} from the links on either "
        f"side, and {unmatched:,.1f} are unmatched and in category 0."
    )
    severity = "warning" if unmatched else "info"
    advice = "The density_matches table has each link."
    return Finding("density_match", severity, "density", fact, advice, unmatched, "miles")
