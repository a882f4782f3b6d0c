"""Tons per mile, as the map draws them and the `segments` layer holds them.

    tons per mile = tons of a run / miles of that run

A run is one segment, unless tons went by the published weight. That gives a short link as much as
a long one, so its tons are averaged along like track, or the shortest links would look the busiest.
"""

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array, group_totals

PER_MILE = "_per_mile"


def per_mile_column(code: str) -> str:
    """Name the column: ``nox_tons_per_mile``."""
    return pollutants.column_of(code) + PER_MILE


def is_by_category(class1_weight: str, sources: list[str]) -> bool:
    """Tell whether some of these sources' tons went by the published weight."""
    return "class1" in sources and class1_weight == "published"


def tons_per_mile(track: pd.DataFrame, column: str, run: Array) -> Array:
    """Return for each segment the tons of its run over the miles of its run."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a length column may hold a zero
        return group_totals(run, track[column]) / group_totals(run, track["length_mi"])


def runs_of(track: pd.DataFrame, is_averaged: bool) -> Array:
    """Number the runs: connected segments that have one county, category, owner and type."""
    if not is_averaged or track.empty:
        return np.arange(len(track))
    # Imported here, since scipy takes a while to load.
    from geo_rail.spatial.graph import like_runs

    label = track.groupby(["fips", "mgt_category", "owner", "net"]).ngroup().to_numpy()
    return like_runs(shapes_of(track), label)


def with_per_mile(segments: pd.DataFrame, code: str, is_averaged: bool) -> pd.DataFrame:
    """Return the layer with one pollutant's tons per mile, as its last column but the shapes."""
    values = tons_per_mile(segments, pollutants.column_of(code), runs_of(segments, is_averaged))
    layer = segments.copy(deep=False)
    layer.insert(layer.columns.get_loc("geometry"), per_mile_column(code), values.astype(float))
    return layer
