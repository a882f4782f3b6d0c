"""The fourth step: sharing the totals out by their weights, into the layers of a result."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation import advice, reference
from geo_rail.allocation.shares import place_on_track
from geo_rail.allocation.track import Track
from geo_rail.allocation.weights import Weights
from geo_rail.allocation.yards import share_yard_totals
from geo_rail.errors import listed
from geo_rail.files.table import is_among, rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.totals import Totals
from geo_rail.parallel import in_background
from geo_rail.result.balance import balance_table
from geo_rail.result.layout import LAYERS, conform
from geo_rail.settings import Config
from geo_rail.spatial.ground import points_at

_NO_TRACK = "no active track in the county"

BySource: TypeAlias = pd.DataFrame
"""Tons indexed by `fips` and `source`, with the pollutant columns."""
Placed: TypeAlias = pd.DataFrame
"""A row a segment and source: `segment` (a position), `fips`, `source`, `method`, `share` and the
pollutant columns."""


def share_out(
    totals: Totals, track: Track, weights: Weights, counties: Counties, config: Config
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Give every layer that carries tons."""
    rows, is_yard = totals.rows, totals.rows["source"] == "yard"
    codes = pollutants.in_order([*rows["pollutant"].unique(), *weights.yard_list.own["pollutant"]])
    values = pollutants.columns_of(codes)

    def as_yard(frame: pd.DataFrame) -> BySource:
        return frame.set_axis(values, axis=1).assign(source="yard").set_index("source", append=True)

    at_yards = share_yard_totals(
        rows[is_yard], weights.yard_list, codes, totals.states, weights.unlisted_miles
    )
    line_haul = rows[~is_yard].pivot(index=["fips", "source"], columns="pollutant", values="amount")
    line_haul = line_haul.reindex(columns=codes).fillna(0.0).set_axis(values, axis=1)
    inputs = pd.concat([line_haul, as_yard(at_yards.input)]).sort_index()
    for_track = pd.concat([line_haul, as_yard(at_yards.for_track)])

    segments, moves = weights.segments, None
    placed = _tons_on_track(for_track, weights, config.track.sliver_miles)
    placed = _beside_yards(placed, at_yards.yards)
    intense = in_background(advice.intense_segments, placed, segments, codes[0], counties)
    had_track = has_track = _pairs_in(placed)
    findings = advice.partly_electric(placed, segments)
    if track.routes:
        placed, moves, segments = reference.apply_moves(placed, segments, track.routes, values)
        findings += reference.moves_finding(moves)
        has_track = _pairs_in(placed)
    left = _unallocated(for_track, has_track, had_track, as_yard(at_yards.unlisted))
    is_barred = is_among(left["fips"], weights.segments["fips"]) & (left["reason"] == _NO_TRACK)
    left.loc[is_barred, "reason"] = "the county's track is all rapid transit or electric"

    has_tons = is_among(counties["fips"], inputs.index.get_level_values("fips"))
    if len(added := counties["fips"][has_tons & ~counties["given"]]):
        message = f"The county file lacks {listed(added)}, so the packaged boundaries were used."
        findings.append(Finding("packaged_counties", "warning", "counties", message))
    shown = counties[has_tons | (counties["given"] & counties["fips"].str[:2].isin(totals.states))]
    shown = shown.join(inputs.groupby("fips").sum(), on="fips").fillna(dict.fromkeys(values, 0.0))
    yards = at_yards.yards.rename(columns=dict(zip(codes, values, strict=True)))
    yards = yards[is_among(yards["fips"], shown["fips"])]
    yards = yards.assign(geometry=points_at(yards[["longitude", "latitude"]]))
    layers = {
        **_segment_layers(placed, segments, values),
        "yards": conform("yards", yards, values),
        "counties": conform("counties", shown, values),
        "unallocated": conform("unallocated", left, values),
        "moves": conform("moves", moves, values),
        "density_matches": conform("density_matches", track.matches, values),
    }
    table = balance_table(inputs, layers, codes)
    given = table["input_tons"].to_numpy() > 0
    given[~given] = rows_among(table[~given], rows[rows["amount"] == 0], "fips source pollutant")
    layers["balance"] = conform("balance", table.assign(given=given), values)
    return layers, [*at_yards.findings, *intense.result(), *findings]


def _beside_yards(placed: Placed, yards: pd.DataFrame) -> Placed:
    """Make an unlisted yard's share a part of the county's whole total, as the listed ones' are."""
    is_unlisted = placed["method"] == "yard_miles"
    if is_unlisted.any():
        rest = (1 - yards.groupby("fips")["share"].sum()).where(lambda part: part > 1e-12)
        part = placed["fips"][is_unlisted].map(rest).astype(float).fillna(1)
        placed.loc[is_unlisted, "share"] *= part
    return placed


def _tons_on_track(totals: BySource, weights: Weights, sliver_miles: float) -> Placed:
    segments = weights.segments
    county, codes = pd.factorize(segments["fips"])
    rows = []
    for source in sorted({"class1", *totals.index.unique("source")}):
        here = pd.MultiIndex.from_product([codes, [source]])
        county_tons = totals.reindex(here).fillna(0).to_numpy(dtype=float)
        placed = place_on_track(segments, county, source, weights.class1_method, sliver_miles)
        placed = placed[county_tons.any(axis=1)[county[placed["segment"]]]].reset_index(drop=True)
        home = county[placed["segment"]]
        tons = county_tons.T.take(home, axis=1) * placed["share"].to_numpy()  # E * w_i / sum(w)
        placed = placed.assign(fips=codes.array.take(home), source=source)
        rows.append(placed.join(pd.DataFrame(tons.T, columns=totals.columns, copy=False)))
    return pd.concat(rows, ignore_index=True)


def _unallocated(
    totals: BySource, has_track: pd.MultiIndex, had_track: pd.MultiIndex, unlisted: BySource
) -> pd.DataFrame:
    """Give the county totals that no segment took, and the tons of yards that are not listed."""
    key = ["fips", "source"]
    left = totals[totals.to_numpy().any(axis=1) & ~totals.index.isin(has_track)]
    reasons = {
        "no reference segment in the county": left.index.isin(had_track),
        "no yard to take it and no yard track in the county": left.index.isin(["yard"], "source"),
    }
    reason = np.select(list(reasons.values()), list(reasons), _NO_TRACK)
    unlisted = unlisted[unlisted.to_numpy().any(axis=1)]
    rows = pd.concat(
        [left.assign(reason=reason), unlisted.assign(reason="yard not in the yard list")]
    )
    combine = dict.fromkeys(totals.columns, "sum") | {"reason": "; ".join}
    return rows.groupby(key).agg(combine).reset_index()


def _pairs_in(placed: Placed) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(placed[["fips", "source"]].drop_duplicates())


def _segment_layers(
    placed: Placed, segments: pd.DataFrame, values: list[str]
) -> dict[str, pd.DataFrame]:
    has_tons = np.bincount(placed["segment"], minlength=len(segments)) > 0
    used, row = np.flatnonzero(has_tons), (np.cumsum(has_tons) - 1)[placed["segment"]]
    sums = {value: np.bincount(row, placed[value], len(used)) for value in values}
    features = segments[[*LAYERS["segments"].columns, "geometry"]].iloc[used].assign(**sums)
    by_source = placed.assign(segment_id=features["segment_id"].array.take(row))
    return {
        "segments": conform("segments", features, values),
        "segment_sources": conform("segment_sources", by_source, values),
    }
