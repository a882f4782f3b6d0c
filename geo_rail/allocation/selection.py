"""Picking pollutants and sources out of a result."""

from collections.abc import Sequence

import geopandas as gpd
import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation.result import Allocation
from geo_rail.errors import GeoRailError
from geo_rail.read.amounts import source_of
from geo_rail.read.cells import key
from geo_rail.read.totals import as_list
from geo_rail.sources import LINE_HAUL, SOURCES


def pick_pollutants(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Give the codes asked for; by default every pollutant, without fuel."""
    present = result.pollutants
    chosen = [pollutants.choose(text, present, name) for text in as_list(asked or ())]
    return list(dict.fromkeys(chosen)) or [c for c in present if c != pollutants.FUEL] or present


def pick_sources(result: Allocation, asked: str | Sequence[str] | None, name: str) -> list[str]:
    """Give the sources asked for, by name or SCC, or as 'line-haul'; by default all."""
    held = set(result.balance["source"])
    present, chosen = [source for source in SOURCES if source in held], set()
    for text in as_list(asked or ()):
        found = held & (set(LINE_HAUL) if key(text) == "linehaul" else {source_of(text)})
        if not found:
            raise GeoRailError(
                f"{name} has no source {text!r}. Give --source one of: {', '.join(present)}."
            )
        chosen |= found
    return [source for source in present if source in chosen or not chosen]


def segments_of(result: Allocation, sources: list[str], values: list[str]) -> gpd.GeoDataFrame:
    """Give the segments that carry these sources, with only their tons."""
    rows = result.segment_sources
    wanted = rows["source"].isin(sources)
    if wanted.all():
        return result.segments
    sums = rows[wanted].groupby("segment_id")[values].sum()
    return result.segments.drop(columns=values).join(sums, on="segment_id", how="inner")


def yards_of(result: Allocation, sources: list[str]) -> gpd.GeoDataFrame:
    return result.yards if "yard" in sources else result.yards.iloc[:0]


def unallocated_of(result: Allocation, sources: list[str]) -> pd.DataFrame:
    return result.unallocated[result.unallocated["source"].isin(sources)]
