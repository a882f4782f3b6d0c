"""From shares to the layers of a result."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_rail.allocation.shares import place_on_track
from geo_rail.result.layout import LAYERS, conform
from geo_rail.spatial.ground import LONLAT


def tons_on_track(
    totals: pd.DataFrame,
    segments: pd.DataFrame,
    class1_weight: str,
    allocation_values: Sequence[float],
) -> pd.DataFrame:
    """Give a row for each segment and source. `totals` is indexed by county and source."""
    county, codes = pd.factorize(segments["fips"])
    rows = []
    for source in sorted({"class1", *totals.index.get_level_values("source")}):
        here = pd.MultiIndex.from_product([codes, [source]])
        county_tons = totals.reindex(here).fillna(0).to_numpy(dtype=float)
        placed = place_on_track(segments, county, source, class1_weight, allocation_values)
        placed = placed[county_tons.any(axis=1)[county[placed["segment"]]]].reset_index(drop=True)
        home = county[placed["segment"]]
        tons = county_tons.T.take(home, axis=1) * placed["share"].to_numpy()  # E * w_i / sum(w)
        placed = placed.assign(fips=codes.array.take(home), source=source)
        rows.append(
            pd.concat([placed, pd.DataFrame(tons.T, columns=totals.columns, copy=False)], axis=1)
        )
    return pd.concat(rows, ignore_index=True)


def unallocated_tons(
    totals: pd.DataFrame, placed: pd.DataFrame, had_track: pd.MultiIndex, unlisted: pd.DataFrame
) -> pd.DataFrame:
    """Give the county totals that no segment took, and the tons of yards that are not listed."""
    key = ["fips", "source"]
    left = totals[totals.to_numpy().any(axis=1) & ~totals.index.isin(pairs_in(placed))]
    reason = np.select(
        [left.index.isin(had_track), left.index.get_level_values("source") == "yard"],
        [
            "no reference segment in the county",
            "no yard to take it and no yard track in the county",
        ],
        "no active track in the county",
    )
    unlisted = unlisted[unlisted.to_numpy().any(axis=1)]
    rows = pd.concat(
        [left.assign(reason=reason), unlisted.assign(reason="yard not in the yard list")]
    )
    combine = dict.fromkeys(totals.columns, "sum") | {"reason": "; ".join}
    return rows.groupby(key).agg(combine).reset_index()


def pairs_in(placed: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(placed[["fips", "source"]].drop_duplicates())


def segment_layers(
    placed: pd.DataFrame, segments: pd.DataFrame, values: list[str]
) -> dict[str, pd.DataFrame]:
    has_tons = np.bincount(placed["segment"], minlength=len(segments)) > 0
    used, row = np.flatnonzero(has_tons), (np.cumsum(has_tons) - 1)[placed["segment"]]
    sums = {value: np.bincount(row, placed[value], len(used)) for value in values}
    features = segments[[*LAYERS["segments"].columns, "geometry"]].iloc[used].assign(**sums)
    by_source = placed.assign(segment_id=features["segment_id"].array.take(row))
    return {
        "segments": spatial_layer("segments", features, features["geometry"], values),
        "segment_sources": conform("segment_sources", by_source, values),
    }


def spatial_layer(
    name: str, frame: pd.DataFrame, geometry: Sequence[object], values: list[str]
) -> gpd.GeoDataFrame:
    shapes = gpd.array.GeometryArray(np.asarray(geometry, dtype=object), crs=LONLAT)
    return gpd.GeoDataFrame(conform(name, pd.DataFrame(frame), values), geometry=shapes)
