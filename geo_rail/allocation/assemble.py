"""The fourth step: sharing the totals out by their weights, into the layers of a result.

Yards take their tons first. What they leave goes to track with the line-haul totals, and what has
no track to go to is unallocated:

    input = on segments + at yards + unallocated
"""

from typing import TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation import advice, reference
from geo_rail.allocation.shares import place_on_track, tons_of
from geo_rail.allocation.track import Track
from geo_rail.allocation.weights import Weights
from geo_rail.allocation.yards import ByCounty, share_yard_totals
from geo_rail.cores.threads import in_background
from geo_rail.errors import listed
from geo_rail.files.columns import is_among, rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import TotalRows, Totals
from geo_rail.result.balance import balance_table
from geo_rail.result.layout import LAYERS, conform
from geo_rail.settings import Config
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.ground import points_at

BySource: TypeAlias = pd.DataFrame
"""Tons indexed by `fips` and `source`, with the pollutant columns."""
Placed: TypeAlias = pd.DataFrame
"""A row a segment and source: `segment` (a position), `fips`, `source`, `method`, `weight`,
`share`, `evidence` and the pollutant columns."""

_NO_TRACK = "no active track in the county"


def share_out(
    totals: Totals, track: Track, weights: Weights, counties: Counties, config: Config
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Return every layer that carries tons, and what was found in making them."""
    own_tons = weights.yard_list.own
    codes = pollutants.in_order([*totals.rows["pollutant"].unique(), *own_tons["pollutant"]])
    columns = pollutants.columns_of(codes)

    is_yard = totals.rows["source"] == "yard"
    at_yards = share_yard_totals(
        totals.rows[is_yard], weights.yard_list, codes, totals.states, weights.unlisted_miles
    )
    line_haul = _by_source(totals.rows[~is_yard], codes)
    inputs = pd.concat([line_haul, _as_yard_source(at_yards.input)]).sort_index()
    for_track = pd.concat([line_haul, _as_yard_source(at_yards.for_track)])

    segments = weights.segments
    placed = _tons_on_track(for_track, weights, config.track.sliver_miles)
    placed = _with_shares_of_whole_total(placed, at_yards.yards)
    intense = in_background(advice.intense_segments, placed, segments, codes[0], counties)
    findings = at_yards.findings + advice.partly_electric(placed, segments)

    had_track = _counties_and_sources(placed)
    has_track = had_track
    moves = None
    if track.routes:
        placed, moves, segments = reference.apply_moves(placed, segments, track.routes, columns)
        findings += reference.moves_finding(moves)
        has_track = _counties_and_sources(placed)
    left = _without_track(for_track, has_track, had_track)
    unallocated = _unallocated(left, _as_yard_source(at_yards.unlisted), weights.segments)

    county_layer = _county_layer(counties, inputs, totals.states, findings)
    layers = {
        **_segment_layers(placed, segments, columns),
        "yards": _yard_layer(at_yards.yards, county_layer, codes),
        "counties": county_layer,
        "unallocated": conform("unallocated", unallocated, columns),
        "moves": conform("moves", moves, columns),
        "density_matches": conform("density_matches", track.matches, columns),
        "where_to_count": conform("where_to_count", weights.where_to_count, columns),
    }
    layers["balance"] = _balance_layer(inputs, layers, totals.rows, codes)
    return layers, findings + intense.result()


def _by_source(rows: TotalRows, codes: list[str]) -> BySource:
    wide = rows.pivot(index=["fips", "source"], columns="pollutant", values="amount")
    wide = wide.reindex(columns=codes).rename_axis(columns=None)
    return wide.fillna(0.0).rename(columns=pollutants.column_of)


def _as_yard_source(tons: ByCounty) -> BySource:
    tons = tons.rename(columns=pollutants.column_of).rename_axis(columns=None)
    return tons.assign(source="yard").set_index("source", append=True)


def _tons_on_track(totals: BySource, weights: Weights, sliver_miles: float) -> Placed:
    """Share each source's county totals among its segments."""
    segments = weights.segments
    county_of_segment, fips_codes = pd.factorize(segments["fips"])
    by_source = []
    # Class I is always among them, so that even a run with no tons on track has the columns.
    for source in sorted({"class1", *totals.index.unique("source")}):
        rows_of_source = pd.MultiIndex.from_product([fips_codes, [source]])
        county_tons = totals.reindex(rows_of_source).fillna(0).to_numpy(dtype=float)
        traffic = weights.main_line.get(source)
        placed = place_on_track(segments, county_of_segment, source, traffic, sliver_miles)
        has_tons = county_tons.any(axis=1)
        placed = placed[has_tons[county_of_segment[placed["segment"]]]].reset_index(drop=True)

        county = county_of_segment[placed["segment"]]
        tons = tons_of(county_tons, county, placed["share"].to_numpy())
        placed = placed.assign(fips=fips_codes.array.take(county), source=source)
        by_source.append(placed.join(pd.DataFrame(tons, columns=list(totals), copy=False)))
    return pd.concat(by_source, ignore_index=True)


def _with_shares_of_whole_total(placed: Placed, yards: pd.DataFrame) -> Placed:
    """Make an unlisted yard's share a part of the county's whole total, as the listed ones' are."""
    is_unlisted = placed["method"] == "yard_miles"
    if is_unlisted.any():
        left_by_yards = 1 - yards.groupby("fips")["share"].sum()
        left_by_yards = left_by_yards[left_by_yards > 1e-12]
        part = placed["fips"][is_unlisted].map(left_by_yards).astype(float).fillna(1)
        placed.loc[is_unlisted, "share"] *= part
    return placed


def _counties_and_sources(placed: Placed) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(placed[["fips", "source"]].drop_duplicates())


def _without_track(
    totals: BySource, has_track: pd.MultiIndex, had_track: pd.MultiIndex
) -> BySource:
    """Return the totals that no segment took, with the `reason`.

    `had_track` is before tons were moved to a reference network, and `has_track` after.
    """
    left = totals[totals.to_numpy().any(axis=1) & ~totals.index.isin(has_track)]
    reasons = {
        "no reference segment in the county": left.index.isin(had_track),
        "no yard to take it and no yard track in the county": left.index.isin(["yard"], "source"),
    }
    return left.assign(reason=np.select(list(reasons.values()), list(reasons), _NO_TRACK))


def _unallocated(left: BySource, of_unlisted_yards: BySource, segments: Segments) -> pd.DataFrame:
    """Return a row for each county and source that has tons with nowhere to go."""
    how_to_combine = dict.fromkeys(of_unlisted_yards.columns, "sum") | {"reason": "; ".join}
    unlisted = of_unlisted_yards[of_unlisted_yards.to_numpy().any(axis=1)]
    rows = pd.concat([left, unlisted.assign(reason="yard not in the yard list")])
    rows = rows.groupby(["fips", "source"]).agg(how_to_combine).reset_index()
    is_barred = (rows["reason"] == _NO_TRACK) & is_among(rows["fips"], segments["fips"])
    rows.loc[is_barred, "reason"] = "the county's track is all rapid transit or electric"
    return rows


def _county_layer(
    counties: Counties, inputs: BySource, states: set[str], findings: list[Finding]
) -> pd.DataFrame:
    """Return the counties of the totals' states, each with its input tons."""
    has_totals = is_among(counties["fips"], inputs.index.get_level_values("fips"))
    packaged = counties["fips"][has_totals & ~counties["given"]]
    if len(packaged):
        fact = f"The county file lacks {listed(packaged)}, so the packaged boundaries were used."
        findings.append(Finding("packaged_counties", "warning", "counties", fact))
    is_in_states = counties["given"] & counties["fips"].str[:2].isin(states)
    shown = counties[has_totals | is_in_states].join(inputs.groupby("fips").sum(), on="fips")
    columns = list(inputs.columns)
    return conform("counties", shown.fillna(dict.fromkeys(columns, 0.0)), columns)


def _yard_layer(yards: pd.DataFrame, counties: pd.DataFrame, codes: list[str]) -> pd.DataFrame:
    yards = yards.rename(columns={code: pollutants.column_of(code) for code in codes})
    yards = yards[is_among(yards["fips"], counties["fips"])]
    yards = yards.assign(geometry=points_at(yards[["longitude", "latitude"]]))
    return conform("yards", yards, pollutants.columns_of(codes))


def _segment_layers(
    placed: Placed, segments: Segments, columns: list[str]
) -> dict[str, pd.DataFrame]:
    """Return the segments that have tons, and those tons by source."""
    has_tons = np.bincount(placed["segment"], minlength=len(segments)) > 0
    layer = segments[[*LAYERS["segments"].columns, "geometry"]].iloc[np.flatnonzero(has_tons)]
    row_in_layer = (np.cumsum(has_tons) - 1)[placed["segment"]]
    sums = {column: np.bincount(row_in_layer, placed[column], len(layer)) for column in columns}
    by_source = placed.assign(segment_id=layer["segment_id"].array.take(row_in_layer))
    return {
        "segments": conform("segments", layer.assign(**sums), columns),
        "segment_sources": conform("segment_sources", by_source, columns),
    }


def _balance_layer(
    inputs: BySource, layers: dict[str, pd.DataFrame], totals: TotalRows, codes: list[str]
) -> pd.DataFrame:
    """Return the balance, in which `given` tells a zero that the totals state from a blank."""
    table = balance_table(inputs, layers, codes)
    is_given = table["input_tons"].to_numpy() > 0
    stated_zeros = totals[totals["amount"] == 0]
    is_given[~is_given] = rows_among(
        table[~is_given], stated_zeros, ["fips", "source", "pollutant"]
    )
    return conform("balance", table.assign(given=is_given), pollutants.columns_of(codes))
