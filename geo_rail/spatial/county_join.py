"""Putting rail links in counties.

A link that has a county code stays whole in that county, as in the published method. Any other is
cut at the borders, and each piece has miles = the link's miles * its fraction of the link.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.settings import Join
from geo_rail.spatial import distances
from geo_rail.spatial.cutting import NOWHERE, Pieces, cut_lines
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

Segments: TypeAlias = pd.DataFrame
"""A row a link, or its piece in one county. It has its link's columns, with its own `fips`,
`length_mi` and `geometry`, and `segment_id` and its `fraction` of the link."""


def join_links(
    links: pd.DataFrame,
    counties: pd.DataFrame,
    states: set[str],
    how: str,
    limits: Join,
) -> tuple[Segments, list[Finding]]:
    """Return the segments of `states`: each link, or its piece in one county.

    `counties` must be sorted by FIPS code, since the lower code takes track on a border.
    """
    lines = shapes_of(links)
    polygons = shapes_of(counties)
    is_wanted = counties["fips"].str[:2].isin(states).to_numpy()

    # There are far fewer codes than links, so each is looked up once.
    code_of_link, codes = pd.factorize(links["fips"])
    stated_county = pd.Index(counties["fips"]).get_indexer(codes)[code_of_link]
    has_code = (links["fips"] != "").to_numpy()
    is_in_known_state = codes.str[:2].isin(counties["fips"].str[:2].unique())[code_of_link]
    # Coded in a state that the county file does not cover: never pulled across the state line.
    is_in_other_state = has_code & ~is_in_known_state

    findings = []
    if how == "auto":
        coded = np.flatnonzero((stated_county != NOWHERE) & is_wanted[stated_county])
        needs_cutting = stated_county == NOWHERE
        findings += _far_from_county(
            links.iloc[coded], polygons[stated_county[coded]], limits.county_m
        )
        findings += _unknown_codes(links["fips"][needs_cutting & has_code & is_in_known_state])
    else:
        coded = np.zeros(0, dtype=int)
        needs_cutting = np.ones(len(links), dtype=bool)

    to_cut = np.flatnonzero(needs_cutting)
    to_cut = to_cut[near_counties(lines[to_cut], counties[is_wanted], limits.coast_m)]
    cut = cut_lines(
        lines[to_cut],
        polygons,
        sliver_m=limits.sliver_m,
        coast_m=limits.coast_m,
        may_snap=~is_in_other_state[to_cut],
    )
    pieces = Pieces(
        line=np.concatenate([coded, to_cut[cut.line]]),
        county=np.concatenate([stated_county[coded], cut.county]),
        fraction=np.concatenate([np.ones(len(coded)), cut.fraction]),
        geometry=np.concatenate([lines[coded], cut.geometry]),
        is_offshore=np.concatenate([np.zeros(len(coded), dtype=bool), cut.is_offshore]),
    )

    is_lost = (pieces.county == NOWHERE) & ~is_in_other_state[pieces.line]
    is_kept = (pieces.county != NOWHERE) & is_wanted[pieces.county]
    findings += _outside_counties(links, pieces, is_lost)
    findings += _offshore(links, pieces, pieces.is_offshore & is_kept)
    return _as_segments(links, counties, pieces, is_kept), findings


def _as_segments(
    links: pd.DataFrame, counties: pd.DataFrame, pieces: Pieces, is_kept: Array
) -> Segments:
    """Return some pieces with their links' columns, in order of county and then of link."""
    kept = np.flatnonzero(is_kept)
    county_then_link = pieces.county[kept] * len(links) + pieces.line[kept]
    kept = kept[np.argsort(county_then_link, kind="stable")]

    attributes = links.drop(columns=["geometry", "fips"])
    segments = attributes.iloc[pieces.line[kept]].reset_index(drop=True)
    segments["fips"] = counties["fips"].array.take(pieces.county[kept])
    segments["fraction"] = pieces.fraction[kept]
    segments["length_mi"] = segments["length_mi"] * segments["fraction"]
    segments["geometry"] = pd.Series(pieces.geometry[kept], dtype=object)

    # Proving ids unique is slow, and they must be if the links' are and have no hyphen.
    ids = links["link_id"]
    has_repeats = (ids == ids.shift()).any()  # links are sorted, so a repeat is beside its twin
    may_clash = has_repeats or ids.str.contains("-", regex=False).any()
    segments["segment_id"] = segment_ids(segments, may_clash)
    return segments


def near_counties(lines: Array, counties: pd.DataFrame, metres: float) -> Array:
    """Mark the lines that reach into the box around any of these counties' states."""
    county_boxes = pd.DataFrame(
        shapely.bounds(distances.padded_boxes(shapes_of(counties), metres)),
        columns=["west", "south", "east", "north"],
    )
    state_boxes = county_boxes.groupby(counties["fips"].str[:2].to_numpy()).agg(
        {"west": "min", "south": "min", "east": "max", "north": "max"}
    )
    west, south, east, north = np.ascontiguousarray(shapely.bounds(lines).T)
    is_near = np.zeros(len(lines), dtype=bool)
    for state in state_boxes.itertuples():
        overlaps_across = (east >= state.west) & (west <= state.east)
        overlaps_up = (north >= state.south) & (south <= state.north)
        is_near |= overlaps_across & overlaps_up
    return is_near


def segment_ids(segments: pd.DataFrame, may_clash: bool = True) -> pd.Series:
    """Return the link's id, with the county after it for a piece and a count for a repeat."""
    ids = segments["link_id"].copy()
    is_piece = segments["fraction"] < 1
    ids[is_piece] += "-" + segments["fips"][is_piece]
    while may_clash and not ids.is_unique:
        earlier_copies = ids.groupby(ids).cumcount()
        ids = ids.where(earlier_copies == 0, ids + "#" + (earlier_copies + 1).astype(str))
    return ids


def _links_and_miles(links: pd.DataFrame, pieces: Pieces, which: Array) -> tuple[pd.Series, float]:
    """Return the link ids of some pieces, and the pieces' miles in all."""
    link = pieces.line[which]
    miles = links["length_mi"].to_numpy()[link] * pieces.fraction[which]
    return links["link_id"].iloc[np.unique(link)], miles.sum()


def _outside_counties(links: pd.DataFrame, pieces: Pieces, is_lost: Array) -> list[Finding]:
    if not is_lost.any():
        return []
    ids, miles = _links_and_miles(links, pieces, is_lost)
    fact = (
        f"{miles:,.1f} miles of {counted(len(ids), 'link')} lie in no county "
        f"and get no tons: {listed(ids)}."
    )
    return [
        Finding("track_outside_counties", "warning", "rail", fact, "", miles, "miles", len(ids))
    ]


def _offshore(links: pd.DataFrame, pieces: Pieces, is_offshore: Array) -> list[Finding]:
    """Tell of links that the coast rule took in whole, since it cannot see a national border."""
    if not is_offshore.any():
        return []
    ids, miles = _links_and_miles(links, pieces, is_offshore)
    fact = (
        f"{miles:,.1f} miles of {counted(len(ids), 'link')} lie wholly outside the county "
        f"boundaries, and were joined to the nearest county: {listed(ids)}."
    )
    advice = "If any is in Canada or Mexico, remove it, or say so in a column named country."
    return [Finding("track_offshore", "warning", "rail", fact, advice, miles, "miles", len(ids))]


def _unknown_codes(codes: pd.Series) -> list[Finding]:
    if codes.empty:
        return []
    fact = (
        f"Links with county codes that are not in the county file ({listed(sorted(set(codes)))}) "
        "were placed by their geometry."
    )
    return [Finding("unknown_link_county", "info", "rail", fact)]


def _far_from_county(links: pd.DataFrame, stated_polygons: Array, limit_m: float) -> list[Finding]:
    """Warn of each link that lies well outside the county that its code names."""
    lines = shapes_of(links)
    shapely.prepare(stated_polygons)
    outside = np.flatnonzero(~shapely.intersects(stated_polygons, lines))
    metres = distances.gaps(lines[outside], stated_polygons[outside]).metres
    far = links[["link_id", "fips"]].iloc[outside].assign(km=metres / 1000)[metres > limit_m]
    findings = []
    for link in far.itertuples():
        fact = (
            f"Link {link.link_id} is coded to county {link.fips} but lies {link.km:,.1f} km from "
            "it. It stays in that county."
        )
        advice = "--county-join geometry places it by its shape."
        findings.append(
            Finding("link_far_from_county", "warning", link.link_id, fact, advice, link.km, "km")
        )
    return findings
