"""Proving that input = allocated + unallocated, from the layers that carry the tons."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.errors import Problems

TOLERANCE = 1e-9
_KEY = ["fips", "source"]
_FIX = "Make the result again with `geo-rail allocate`; change its inputs, not its layers."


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


def verify(layers: Mapping[str, pd.DataFrame], problems: Problems) -> float:
    """Record every way in which the layers fail to add up. Give the largest relative difference."""
    balance = layers["balance"]
    codes = pollutants.in_order(balance["pollutant"].dropna().unique())
    values = [pollutants.column_of(code) for code in codes]
    if not codes:
        problems.add("layer balance", "is empty", _FIX)
    for name in ("segments", "segment_sources", "yards", "counties", "unallocated"):
        _check_values(name, layers[name], values, problems)
        held = [c for c in layers[name] if c == pollutants.FUEL or c.endswith("_tons")]
        if name == "segment_sources" and (extra := set(held) - set(values)):
            problems.add("layer balance", f"has no rows for {', '.join(sorted(extra))}", _FIX)
    problems.raise_if_any()

    def side(column: str) -> pd.DataFrame:
        wide = balance.groupby([*_KEY, "pollutant"])[column].sum().unstack(fill_value=0.0)
        return wide[codes].set_axis(values, axis=1)

    inputs, allocated = side("input_tons"), _allocated(layers, values)
    unallocated = _sums(layers["unallocated"], _KEY, values)
    segments, by_source = layers["segments"], layers["segment_sources"]
    row = pd.Index(segments["segment_id"]).drop_duplicates()
    features = [
        _sums(layers[name], ["fips"], values) for name in ("segments", "yards", "unallocated")
    ]
    county_inputs = inputs.groupby("fips").sum()
    comparisons = [
        ("county", "segments, yards and unallocated", pd.concat(features).groupby(level=0).sum(), "the input", county_inputs),
        ("county", "segment_sources, yards and unallocated", allocated.add(unallocated, fill_value=0), "the input", inputs),
        ("county", "the layers' allocated tons", allocated, "the balance", side("allocated_tons")),
        ("county", "the unallocated tons", unallocated, "the balance", side("unallocated_tons")),
        ("county", "the counties layer's tons", _sums(layers["counties"], ["fips"], values), "the input", county_inputs),
    ]  # fmt: skip
    worst = max(_compare(problems, *comparison) for comparison in comparisons)
    if len(row) < len(segments):
        for segment_id in segments["segment_id"][segments["segment_id"].duplicated()]:
            problems.add(f"segment {segment_id}", "is in the segments layer twice", _FIX)
        return worst
    place = row.get_indexer(by_source["segment_id"])
    for segment_id in by_source["segment_id"][place < 0].unique():
        problems.add(f"segment {segment_id}", "is missing from the segments layer", _FIX)
    summed = {v: np.bincount(place + 1, by_source[v], len(row) + 1)[1:] for v in values}
    own = segments[values].set_axis(row)
    found = _compare(
        problems, "segment", "its tons", own, "segment_sources", pd.DataFrame(summed, row)
    )
    return max(worst, found)


def _check_values(name: str, frame: pd.DataFrame, values: list[str], problems: Problems) -> None:
    for column in values:
        if column not in frame or (len(frame) and not pd.api.types.is_numeric_dtype(frame[column])):
            problems.add(f"layer {name}", f"has no column of numbers named {column}", _FIX)
            continue
        amounts = frame[column].to_numpy(dtype=float)
        for at in np.flatnonzero(~(np.isfinite(amounts) & (amounts >= 0))):
            where = f"layer {name}, {frame.columns[0]} {frame.iat[at, 0]}"
            problems.add(where, f"{column} is blank or negative", _FIX)


def _compare(
    problems: Problems,
    noun: str,
    what: str,
    found: pd.DataFrame,
    against: str,
    expected: pd.DataFrame,
) -> float:
    found, expected = found.align(expected, fill_value=0.0)
    a, b = found.to_numpy(dtype=float), expected.to_numpy(dtype=float)
    relative = abs(a - b) / np.maximum(np.maximum(a, b), 1e-300)
    for row, column in np.argwhere(~(relative <= TOLERANCE)):
        key = found.index[row]
        where = f"{noun} {', '.join(map(str, key)) if isinstance(key, tuple) else key}"
        cause = (
            f"{found.columns[column]}: {what} come to {a[row, column]:,.10g}, "
            f"but {against} has {b[row, column]:,.10g}"
        )
        problems.add(where, cause, _FIX)
    return float(relative.max(initial=0))
