"""Proving that input = allocated + unallocated, from the layers that carry the tons."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import Problems
from geo_rail.parallel import in_background

TOLERANCE = 1e-9
_LAYERS_WITH_TONS = ("segments", "segment_sources", "yards", "counties", "unallocated")
_KEY = ["fips", "source"]
FIX = "Make the result again with `geo-rail allocate`; change its inputs, not its layers."


def _sums(frame: pd.DataFrame, key: list[str], values: list[str]) -> pd.DataFrame:
    return frame.groupby(key, dropna=False)[values].sum()


def _allocated(layers: Mapping[str, pd.DataFrame], values: list[str]) -> pd.DataFrame:
    on_track = _sums(layers["segment_sources"], _KEY, values)
    return on_track.add(_sums(layers["yards"].assign(source="yard"), _KEY, values), fill_value=0)


def balance_table(
    inputs: pd.DataFrame, layers: Mapping[str, pd.DataFrame], codes: list[str]
) -> pd.DataFrame:
    """Give a row for each county, source and pollutant of `inputs`."""
    values = list(inputs.columns)
    sides = {
        "input_tons": inputs,
        "allocated_tons": _allocated(layers, values),
        "unallocated_tons": _sums(layers["unallocated"], _KEY, values),
    }
    keys = inputs.index.to_frame(index=False).iloc[np.repeat(range(len(inputs)), len(codes))]
    return keys.assign(
        pollutant=codes * len(inputs),
        unit=[pollutants.unit(code) for code in codes] * len(inputs),
        **{
            name: side.reindex(inputs.index).fillna(0).to_numpy().ravel()
            for name, side in sides.items()
        },
    )


def check_columns(layers: Mapping[str, pd.DataFrame], problems: Problems) -> None:
    """Record what would keep the layers from being written at all."""
    codes = layers["balance"]["pollutant"].dropna().unique()
    if not len(codes):
        problems.add("layer balance", "is empty", FIX)
    for name in _LAYERS_WITH_TONS:
        for column in pollutants.columns_of(codes):
            _has_numbers(name, layers[name], column, problems)


def _has_numbers(name: str, layer: pd.DataFrame, column: str, problems: Problems) -> bool:
    if column in layer and (layer.empty or pd.api.types.is_numeric_dtype(layer[column])):
        return True
    problems.add(f"layer {name}", f"has no column of numbers named {column}", FIX)
    return False


def verify(layers: Mapping[str, pd.DataFrame], problems: Problems) -> None:
    """Record every way in which the layers fail to add up."""
    balance = layers["balance"]
    codes = pollutants.in_order(balance["pollutant"].dropna().unique())
    values = pollutants.columns_of(codes)
    if not codes:
        problems.add("layer balance", "is empty", FIX)
    for name in _LAYERS_WITH_TONS:
        _check_values(name, layers[name], values, problems)
        held = pollutants.columns_in(layers[name])
        # A column is ours, and not one that a user added, if the yards and counties have it too.
        ours = set(held) & set(layers["yards"]) & set(layers["counties"])
        if name == "segment_sources" and (extra := ours - set(values)):
            problems.add("layer balance", f"has no rows for {', '.join(sorted(extra))}", FIX)
    problems.raise_if_any()

    sides = ["input_tons", "allocated_tons", "unallocated_tons"]
    wide = balance.groupby([*_KEY, "pollutant"])[sides].sum().unstack(fill_value=0.0)

    def side(column: str) -> pd.DataFrame:
        return wide[column][codes].set_axis(values, axis=1)

    by_source = layers["segment_sources"]
    of_segments = in_background(_compare_segments, layers["segments"], by_source, values)
    inputs = side("input_tons")
    of_shares = in_background(_compare_shares, by_source, layers["yards"], inputs, values)
    allocated, unallocated = _allocated(layers, values), _sums(layers["unallocated"], _KEY, values)
    features = [
        _sums(layers[name], ["fips"], values) for name in ("segments", "yards", "unallocated")
    ]
    county_inputs = inputs.groupby("fips").sum()
    features_sum = pd.concat(features).groupby(level=0).sum()
    sources_sum = allocated.add(unallocated, fill_value=0)
    counties_sum = _sums(layers["counties"], ["fips"], values)
    for comparison in (
        ("segments, yards and unallocated", features_sum, "the input", county_inputs),
        ("segment_sources, yards and unallocated", sources_sum, "the input", inputs),
        ("the layers' allocated tons", allocated, "the balance", side("allocated_tons")),
        ("the unallocated tons", unallocated, "the balance", side("unallocated_tons")),
        ("the counties layer's tons", counties_sum, "the input", county_inputs),
    ):
        _compare(problems, "county", *comparison)
    for problem in (*of_segments.result(), *of_shares.result()):
        problems.add(*problem)


def _compare_shares(
    on_track: pd.DataFrame, yards: pd.DataFrame, inputs: pd.DataFrame, values: list[str]
) -> Problems:
    """Check that each feature's tons are its share of what its county shared out."""
    problems = Problems("")
    is_reported = yards["fips"].isin(yards["fips"][yards["method"] == "reported"])
    for noun, rows in (("segment", on_track), ("yard", yards[~is_reported].assign(source="yard"))):
        group = rows.groupby(_KEY, dropna=False).ngroup().to_numpy()
        share = pd.to_numeric(rows["share"], errors="coerce").to_numpy(dtype=float)
        whole = np.bincount(group, share)[group]
        part = np.divide(share, whole, out=share.copy(), where=whole > 0)
        is_wrong = ~(whole <= 1 + 1e-6) | (
            (noun == "segment") & (rows["source"] != "yard").to_numpy() & (whole < 1 - 1e-6)
        )
        for value in values:
            tons = rows[value].to_numpy(dtype=float)
            pool = np.bincount(group, tons)[group]
            is_wrong |= ~(abs(tons - part * pool) <= TOLERANCE * pool)
        for name in rows.iloc[is_wrong, 0]:
            problems.add(f"{noun} {name}", "its share does not agree with its tons", FIX)
    # Where yards have tons of their own, a share is of the first pollutant.
    own = yards[is_reported]
    total = inputs[values[0]].reindex(pd.MultiIndex.from_arrays([own["fips"], ["yard"] * len(own)]))
    gap = abs(own["share"].to_numpy(dtype=float) * total - own[values[0]].to_numpy(dtype=float))
    for name in own["yard_id"][~(gap <= TOLERANCE * total).to_numpy()]:
        problems.add(f"yard {name}", "its share does not agree with its tons", FIX)
    return problems


def _compare_segments(
    segments: pd.DataFrame, by_source: pd.DataFrame, values: list[str]
) -> Problems:
    problems = Problems("")
    place, ids = pd.factorize(
        pd.concat([segments["segment_id"], by_source["segment_id"]]), use_na_sentinel=False
    )
    drawn, listed = place[: len(segments)], place[len(segments) :]
    copies = np.bincount(drawn, minlength=len(ids))
    for segment_id, count in zip(ids[copies != 1], copies[copies != 1], strict=True):
        problems.add(f"segment {segment_id}", f"is in the segments layer {count} times", FIX)

    def sums(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
        columns = {
            value: np.bincount(rows, frame[value].astype(float), len(ids)) for value in values
        }
        return pd.DataFrame(columns, ids, copy=False)

    found, expected = sums(segments, drawn), sums(by_source, listed)
    _compare(problems, "segment", "its tons", found, "segment_sources", expected)
    return problems


def _check_values(name: str, frame: pd.DataFrame, values: list[str], problems: Problems) -> None:
    for column in values:
        if not _has_numbers(name, frame, column, problems):
            continue
        amounts = frame[column].to_numpy(dtype=float)
        for at in np.flatnonzero(~(np.isfinite(amounts) & (amounts >= 0))):
            where = f"layer {name}, {frame.columns[0]} {frame.iat[at, 0]}"
            problems.add(where, f"{column} is blank or negative", FIX)


def _compare(
    problems: Problems,
    noun: str,
    what: str,
    found: pd.DataFrame,
    against: str,
    expected: pd.DataFrame,
) -> None:
    if not found.index.equals(expected.index):
        found, expected = found.align(expected, fill_value=0.0)
    for column in found:
        a, b = found[column].to_numpy(dtype=float), expected[column].to_numpy(dtype=float)
        relative = abs(a - b) / np.maximum(np.maximum(a, b), 1e-300)
        for row in np.flatnonzero(~(relative <= TOLERANCE)):
            key = found.index[row]
            where = f"{noun} {', '.join(map(str, key)) if isinstance(key, tuple) else key}"
            cause = f"{column}: {what} come to {a[row]:,.10g}, but {against} has {b[row]:,.10g}"
            problems.add(where, cause, FIX)
