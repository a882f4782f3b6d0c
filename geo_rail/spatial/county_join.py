"""Putting rail links in counties."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.settings import Join
from geo_rail.spatial import ground
from geo_rail.spatial.cutting import NOWHERE, cut_lines
from geo_rail.spatial.ground import shapes_of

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
    """Give the segments of `states`: each link, or its piece in one county.

    `counties` must be sorted by FIPS code, since the lower code takes track on a border.
    """
    lines, shapes = shapes_of(links), shapes_of(counties)
    wanted = counties["fips"].str[:2].isin(states).to_numpy()
    which, codes = pd.factorize(links["fips"])
    stated = pd.Index(counties["fips"]).get_indexer(codes)[which]
    has_code = (links["fips"] != "").to_numpy()
    # Coded in a state that the county file does not cover: never pulled across the state line.
    elsewhere = has_code & ~codes.str[:2].isin(counties["fips"].str[:2].unique())[which]
    findings = []
    coded, to_cut = np.zeros(0, dtype=int), np.ones(len(links), dtype=bool)
    if how == "auto":
        coded = np.flatnonzero((stated != NOWHERE) & wanted[stated])
        to_cut = stated == NOWHERE
        findings += _far_from_county(links.iloc[coded], shapes[stated[coded]], limits.county_m)
        if unknown := sorted(set(links["fips"][to_cut & has_code & ~elsewhere])):
            message = (
                f"Links with county codes that are not in the county file ({listed(unknown)}) "
                "were placed by their geometry."
            )
            findings.append(Finding("unknown_link_county", "info", "rail", message))

    cut = np.flatnonzero(to_cut)
    cut = cut[near_counties(lines[cut], counties[wanted], limits.coast_m)]
    pieces = cut_lines(
        lines[cut],
        shapes,
        sliver_m=limits.sliver_m,
        coast_m=limits.coast_m,
        may_snap=~elsewhere[cut],
    )
    link = np.r_[coded, cut[pieces.line]]
    county = np.r_[stated[coded], pieces.county]
    fraction = np.r_[np.ones(len(coded)), pieces.fraction]
    geometry = np.concatenate([lines[coded], pieces.geometry])
    miles = links["length_mi"].to_numpy()[link] * fraction

    if (lost := (county == NOWHERE) & ~elsewhere[link]).any():
        ids = links["link_id"].iloc[np.unique(link[lost])]
        message = (
            f"{miles[lost].sum():,.1f} miles of {counted(len(ids), 'link')} lie in no county "
            f"and get no tons: {listed(ids)}."
        )
        figures = {"amount": miles[lost].sum(), "unit": "miles", "count": len(ids)}
        findings.append(Finding("track_outside_counties", "warning", "rail", message, **figures))
    offshore = len(coded) + np.flatnonzero(pieces.is_offshore)
    offshore = offshore[wanted[county[offshore]]]
    if len(offshore):
        ids = links["link_id"].iloc[np.unique(link[offshore])]
        findings.append(_offshore_finding(ids, miles[offshore].sum()))
    keep = np.flatnonzero((county != NOWHERE) & wanted[county])
    keep = keep[np.argsort(county[keep] * len(links) + link[keep], kind="stable")]
    segments = links.drop(columns=["geometry", "fips"]).iloc[link[keep]].reset_index(drop=True)
    segments["fips"] = counties["fips"].array.take(county[keep])
    segments["fraction"], segments["length_mi"] = fraction[keep], miles[keep]
    segments["geometry"] = pd.Series(geometry[keep], dtype=object)
    ids = links["link_id"]  # in order, so that a repeat is beside its twin
    may_clash = (ids == ids.shift()).any() or ids.str.contains("-", regex=False).any()
    segments["segment_id"] = segment_ids(segments, may_clash)
    return segments, findings


def _offshore_finding(link_ids: pd.Series, miles: float) -> Finding:
    """Tell of links that the coast rule took in whole, since it cannot see a national border."""
    fact = (
        f"{miles:,.1f} miles of {counted(len(link_ids), 'link')} lie wholly outside the county "
        f"boundaries, and were joined to the nearest county: {listed(link_ids)}."
    )
    advice = "If any is in Canada or Mexico, remove it, or say so in a column named country."
    return Finding("track_offshore", "warning", "rail", fact, advice, miles, "miles", len(link_ids))


def near_counties(lines: np.ndarray, counties: pd.DataFrame, metres: float) -> np.ndarray:
    """Mark the lines that reach into the box around any of these counties' states."""
    boxes = shapely.bounds(ground.padded_boxes(shapes_of(counties), metres))
    states = (
        pd.DataFrame(boxes)
        .groupby(counties["fips"].str[:2].to_numpy())
        .agg({0: "min", 1: "min", 2: "max", 3: "max"})
    )
    left, bottom, right, top = np.ascontiguousarray(shapely.bounds(lines).T)
    near = np.zeros(len(lines), dtype=bool)
    for west, south, east, north in states.to_numpy():
        near |= (right >= west) & (left <= east) & (top >= south) & (bottom <= north)
    return near


def segment_ids(segments: pd.DataFrame, may_clash: bool = True) -> pd.Series:
    """Use the link's id, with the county after it for a piece and a count for a repeat."""
    ids, is_piece = segments["link_id"].copy(), segments["fraction"] < 1
    ids[is_piece] += "-" + segments["fips"][is_piece]
    while may_clash and not ids.is_unique:
        repeat = ids.groupby(ids).cumcount()
        ids = ids.where(repeat == 0, ids + "#" + (repeat + 1).astype(str))
    return ids


def _far_from_county(links: pd.DataFrame, homes: np.ndarray, limit_m: float) -> list[Finding]:
    lines = shapes_of(links)
    shapely.prepare(homes)
    outside = np.flatnonzero(~shapely.intersects(homes, lines))
    metres, _ = ground.gaps(lines[outside], homes[outside])
    far = links.iloc[outside].assign(km=metres / 1000)[metres > limit_m]
    return [
        Finding(
            "link_far_from_county",
            "warning",
            link_id,
            f"Link {link_id} is coded to county {fips} but lies {km:,.1f} km from it. It stays in "
            "that county.",
            "--county-join geometry places it by its shape.",
            amount=km,
            unit="km",
        )
        for link_id, fips, km in zip(far["link_id"], far["fips"], far["km"], strict=True)
    ]
