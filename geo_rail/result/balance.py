"""Proving that no ton was lost, from the layers that carry the tons.

For each county, source and pollutant:

    input = tons on its segments + tons at its yards + unallocated tons

Each segment's tons must also be the sum of its sources', and each share must give its tons.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.cores.threads import in_background
from geo_rail.errors import Problems, as_list
from geo_rail.spatial.groups import Array, group_totals

TOLERANCE = 1e-9
"""The part by which two sums may differ. Adding a million floats errs far less."""
FIX = "Make the result again with `geo-rail allocate`; change its inputs, not its layers."

_LAYERS_WITH_TONS = ("segments", "segment_sources", "yards", "counties", "unallocated")
_KEY = ["fips", "source"]
_SIDES = ["input_tons", "allocated_tons", "unallocated_tons"]
_SHARES_TOLERANCE = 1e-6
_SHARE_DISAGREES = "its share does not agree with its tons"


class _Sums(NamedTuple):
    """One side of a comparison, with its name in an error."""

    name: str
    tons: pd.DataFrame


def _sums(frame: pd.DataFrame, key: list[str], columns: list[str]) -> pd.DataFrame:
    return frame.groupby(key, dropna=False)[columns].sum()


def _allocated(layers: Mapping[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    on_track = _sums(layers["segment_sources"], _KEY, columns)
    at_yards = _sums(layers["yards"].assign(source="yard"), _KEY, columns)
    return on_track.add(at_yards, fill_value=0)


def balance_table(
    inputs: pd.DataFrame, layers: Mapping[str, pd.DataFrame], codes: list[str]
) -> pd.DataFrame:
    """Return a row for each county, source and pollutant of `inputs`."""
    columns = list(inputs.columns)
    sides = {
        "input_tons": inputs,
        "allocated_tons": _allocated(layers, columns),
        "unallocated_tons": _sums(layers["unallocated"], _KEY, columns),
    }
    keys = inputs.index.repeat(len(codes)).to_frame(index=False)
    table = keys.assign(
        pollutant=codes * len(inputs),
        unit=[pollutants.unit(code) for code in codes] * len(inputs),
    )
    for name, tons in sides.items():
        table[name] = tons.reindex(inputs.index).fillna(0).to_numpy().ravel()
    return table


def check_columns(layers: Mapping[str, pd.DataFrame], problems: Problems) -> None:
    """Record what would keep the layers from being written at all."""
    codes = layers["balance"]["pollutant"].dropna().unique()
    if not len(codes):
        problems.add("layer balance", "is empty", FIX)
    for name in _LAYERS_WITH_TONS:
        for column in pollutants.columns_of(codes):
            if not _has_numbers(layers[name], column):
                problems.add(f"layer {name}", f"has no column of numbers named {column}", FIX)


def _has_numbers(layer: pd.DataFrame, column: str) -> bool:
    return column in layer and (layer.empty or pd.api.types.is_numeric_dtype(layer[column]))


def verify(layers: Mapping[str, pd.DataFrame], problems: Problems) -> None:
    """Record every way in which the layers fail to add up."""
    codes = pollutants.in_order(layers["balance"]["pollutant"].dropna().unique())
    columns = pollutants.columns_of(codes)
    check_columns(layers, problems)
    _check_values(layers, columns, problems)
    problems.raise_if_any()

    wide = layers["balance"].groupby([*_KEY, "pollutant"])[_SIDES].sum().unstack(fill_value=0.0)
    stated = {side: wide[side][codes].set_axis(columns, axis=1) for side in _SIDES}
    on_track = layers["segment_sources"]
    in_background_checks = [
        in_background(_check_segments, layers["segments"], on_track, columns),
        in_background(_check_shares, on_track, layers["yards"], stated["input_tons"], columns),
    ]
    _check_counties(layers, stated, columns, problems)
    for checking in in_background_checks:
        for problem in checking.result():
            problems.add(*problem)


def _check_values(
    layers: Mapping[str, pd.DataFrame], columns: list[str], problems: Problems
) -> None:
    """Record tons that are blank or negative, and pollutants that the balance has lost."""
    for name in _LAYERS_WITH_TONS:
        layer = layers[name]
        for column in columns:
            if not _has_numbers(layer, column):
                continue
            tons = layer[column].to_numpy(dtype=float)
            for row in np.flatnonzero(~(np.isfinite(tons) & (tons >= 0))):
                where = f"layer {name}, {layer.columns[0]} {layer.iat[row, 0]}"
                problems.add(where, f"{column} is blank or negative", FIX)

    # A column is ours, and not one that a user added, if the yards and counties have it too.
    on_track = set(pollutants.columns_in(layers["segment_sources"]))
    unbalanced = (on_track & set(layers["yards"]) & set(layers["counties"])) - set(columns)
    if unbalanced:
        problems.add("layer balance", f"has no rows for {', '.join(sorted(unbalanced))}", FIX)


def _check_counties(
    layers: Mapping[str, pd.DataFrame],
    stated: dict[str, pd.DataFrame],
    columns: list[str],
    problems: Problems,
) -> None:
    """Add up the layers by county and source, and compare them with what the balance states."""
    allocated = _allocated(layers, columns)
    unallocated = _sums(layers["unallocated"], _KEY, columns)
    by_layer = [
        _sums(layers[name], ["fips"], columns) for name in ("segments", "yards", "unallocated")
    ]
    of_features = pd.concat(by_layer).groupby(level=0).sum()
    of_sources = allocated.add(unallocated, fill_value=0)
    of_counties = _sums(layers["counties"], ["fips"], columns)

    input_by_source = _Sums("the input", stated["input_tons"])
    input_by_county = _Sums("the input", stated["input_tons"].groupby("fips").sum())
    comparisons = [
        (_Sums("segments, yards and unallocated", of_features), input_by_county),
        (_Sums("segment_sources, yards and unallocated", of_sources), input_by_source),
        (
            _Sums("the layers' allocated tons", allocated),
            _Sums("the balance", stated["allocated_tons"]),
        ),
        (
            _Sums("the unallocated tons", unallocated),
            _Sums("the balance", stated["unallocated_tons"]),
        ),
        (_Sums("the counties layer's tons", of_counties), input_by_county),
    ]
    for found, expected in comparisons:
        _compare("county", found, expected, problems)


def _check_segments(segments: pd.DataFrame, on_track: pd.DataFrame, columns: list[str]) -> Problems:
    """Check that each segment is there once, with the tons of its sources."""
    problems = Problems("")
    both_ids = pd.concat([segments["segment_id"], on_track["segment_id"]])
    number, ids = pd.factorize(both_ids, use_na_sentinel=False)
    of_segments = number[: len(segments)]
    of_sources = number[len(segments) :]

    copies = np.bincount(of_segments, minlength=len(ids))
    for position in np.flatnonzero(copies != 1):
        cause = f"is in the segments layer {copies[position]} times"
        problems.add(f"segment {ids[position]}", cause, FIX)

    def by_id(frame: pd.DataFrame, id_number: Array) -> pd.DataFrame:
        sums = {
            column: np.bincount(id_number, frame[column].astype(float), len(ids))
            for column in columns
        }
        return pd.DataFrame(sums, ids, copy=False)

    found = _Sums("its tons", by_id(segments, of_segments))
    expected = _Sums("segment_sources", by_id(on_track, of_sources))
    _compare("segment", found, expected, problems)
    return problems


def _check_shares(
    on_track: pd.DataFrame, yards: pd.DataFrame, inputs: pd.DataFrame, columns: list[str]
) -> Problems:
    """Check that each feature's tons are its share of what its county shared out."""
    problems = Problems("")
    is_line_haul = (on_track["source"] != "yard").to_numpy()
    for segment_id in on_track["segment_id"][_has_wrong_share(on_track, columns, is_line_haul)]:
        problems.add(f"segment {segment_id}", _SHARE_DISAGREES, FIX)

    beside_own_tons = yards["fips"].isin(yards["fips"][yards["method"] == "reported"])
    sharing = yards[~beside_own_tons].assign(source="yard")
    for yard_id in sharing["yard_id"][_has_wrong_share(sharing, columns, False)]:
        problems.add(f"yard {yard_id}", _SHARE_DISAGREES, FIX)

    # Where yards have tons of their own, a share is of the first pollutant.
    others = yards[beside_own_tons].assign(source="yard")
    county_tons = inputs[columns[0]].reindex(pd.MultiIndex.from_frame(others[_KEY])).to_numpy()
    by_share = others["share"].to_numpy(dtype=float) * county_tons
    agrees = abs(by_share - others[columns[0]].to_numpy(dtype=float)) <= TOLERANCE * county_tons
    for yard_id in others["yard_id"][~agrees]:
        problems.add(f"yard {yard_id}", _SHARE_DISAGREES, FIX)
    return problems


def _has_wrong_share(rows: pd.DataFrame, columns: list[str], takes_all: Array | bool) -> Array:
    """Mark such rows. Yards and yard track split a total, so only line haul `takes_all` of one."""
    group = rows.groupby(_KEY, dropna=False).ngroup().to_numpy()
    share = pd.to_numeric(rows["share"], errors="coerce").to_numpy(dtype=float)
    all_shares = group_totals(group, share)
    is_wrong = ~(all_shares <= 1 + _SHARES_TOLERANCE)  # written so that a blank is wrong too
    is_wrong |= takes_all & (all_shares < 1 - _SHARES_TOLERANCE)

    part_of_group = np.divide(share, all_shares, out=share.copy(), where=all_shares > 0)
    for column in columns:
        tons = rows[column].to_numpy(dtype=float)
        group_tons = group_totals(group, tons)
        is_wrong |= ~(abs(tons - part_of_group * group_tons) <= TOLERANCE * group_tons)
    return is_wrong


def _compare(noun: str, found: _Sums, expected: _Sums, problems: Problems) -> None:
    """Record each row and pollutant in which two tables of tons differ."""
    found_table = found.tons
    expected_table = expected.tons
    if not found_table.index.equals(expected_table.index):
        found_table, expected_table = found_table.align(expected_table, fill_value=0.0)
    for column in found_table:
        found_tons = found_table[column].to_numpy(dtype=float)
        expected_tons = expected_table[column].to_numpy(dtype=float)
        larger = np.maximum(np.maximum(found_tons, expected_tons), 1e-300)
        agrees = abs(found_tons - expected_tons) / larger <= TOLERANCE
        for row in np.flatnonzero(~agrees):
            key = ", ".join(map(str, as_list(found_table.index[row])))
            cause = (
                f"{column}: {found.name} come to {found_tons[row]:,.10g}, but {expected.name} has "
                f"{expected_tons[row]:,.10g}"
            )
            problems.add(f"{noun} {key}", cause, FIX)
