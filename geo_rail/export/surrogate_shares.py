"""Each county's share in each grid cell, and what SMOKE will do with tons that have no cell.

A county's share in a cell is the sum, over its segments, of the segment's share of the county's
tons times the part of the segment that is in the cell.
"""

from typing import NamedTuple

import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import listed
from geo_rail.findings import Finding
from geo_rail.grids.definition import Grid
from geo_rail.grids.overlap import OFF_GRID, Overlap, point_overlap
from geo_rail.result.model import Allocation, county_names
from geo_rail.sources import LABELS
from geo_rail.spatial.ground import shapes_of

SETTINGS = "rail_settings.csh"
_MOST_COUNTIES_NAMED = 300


class Fallback(NamedTuple):
    """The surrogate that SMOKE uses for a county that has no rows in its own."""

    code: int
    name: str
    counties: set[str] | None
    """Those that it has rows for, if it is ours."""


def cell_shares(result: Allocation, source: str, on_track: Overlap, grid: Grid) -> pd.DataFrame:
    """Return `fips`, `cell` and `share`. A county's add up to 1, with the part off the grid."""
    rows = result.segment_sources[result.segment_sources["source"] == source]
    position = pd.Index(result.segments["segment_id"]).get_indexer(rows["segment_id"])
    cells = _in_cells(rows[["fips", "share"]].assign(feature=position), on_track)
    if source == "yard":
        yards = result.yards[["fips", "share"]].assign(feature=range(len(result.yards)))
        # Where a county has both, the points go in the FF10 point file and the track stays here.
        yards = yards[~yards["fips"].isin(rows["fips"])]
        at_yards = point_overlap(shapes_of(result.yards), grid)
        cells = pd.concat([cells, _in_cells(yards, at_yards)])
    sums = cells[cells["share"] > 0].groupby(["fips", "cell"], as_index=False)["share"].sum()
    return sums.assign(share=sums["share"] / sums.groupby("fips")["share"].transform("sum"))


def _in_cells(features: pd.DataFrame, overlap: Overlap) -> pd.DataFrame:
    parts = features.merge(pd.DataFrame(overlap._asdict()), on="feature")
    return parts.assign(share=parts["share"] * parts["fraction"])


def yard_track_findings(result: Allocation) -> list[Finding]:
    """Warn of counties whose yard tons are partly on track and partly at points."""
    on_track = result.segment_sources[result.segment_sources["source"] == "yard"]
    both = sorted(set(result.yards["fips"]) & set(on_track["fips"]))
    if not both:
        return []
    message = (
        f"In counties {listed(both)} the yard surrogate covers yard track alone: it fits "
        "the nonpoint file of `export ff10`, whose point file has the yards there."
    )
    return [Finding("yard_surrogate", "warning", "yard", message)]


def coverage_findings(
    result: Allocation, source: str, shares: pd.DataFrame, fallback: Fallback
) -> list[Finding]:
    """Say what SMOKE will do, under the settings that we write, with tons that have no cell."""
    code = result.pollutants[0]
    balance = result.balance
    rows = balance[(balance["source"] == source) & (balance["input_tons"] > 0)]
    tons = rows[rows["pollutant"] == code].set_index("fips")
    name_of = county_names(result)
    findings = []

    def warn(counties: set[str], fate: str, column: str = "input_tons") -> None:
        if not counties:
            return
        amount = display.amount(tons[column].reindex(sorted(counties)).sum())
        which = [f"{name_of[fips]} ({fips})" for fips in sorted(counties)]
        message = (
            f"{LABELS[source]}: {amount} {pollutants.unit(code)} of {code} {fate}. Counties: "
            f"{listed(which, _MOST_COUNTIES_NAMED)}."
        )
        findings.append(Finding("surrogate_coverage", "warning", source, message))

    emitting = set(rows["fips"])
    on_grid = emitting & set(shares.loc[shares["cell"] != OFF_GRID, "fips"])
    off_grid = emitting & set(shares.loc[shares["cell"] == OFF_GRID, "fips"])
    without_rows = emitting - on_grid - off_grid
    zeroed = set() if fallback.counties is None else without_rows - fallback.counties
    with_unallocated = set(rows.loc[rows["unallocated_tons"] > 0, "fips"])
    by_default = f"its default surrogate, {fallback.code} ({fallback.name})"
    warn(
        without_rows - zeroed,
        f"are unallocated and have no rows. With SMK_USE_FALLBACK=Y, as in {SETTINGS}, SMOKE "
        f"places them by {by_default}; with N it zeroes them",
    )
    warn(
        zeroed,
        f"are unallocated and have no rows, nor any in {by_default}, so SMOKE will zero them. "
        "With --add-to a set that has population (code 100), it keeps them",
    )
    warn(
        on_grid & with_unallocated,
        "are unallocated, and SMOKE will place them as it does the rest of their county's",
        column="unallocated_tons",
    )
    warn(
        off_grid - on_grid,
        "are off the grid, and have no rows. If a county reaches into the grid, "
        f"SMOKE falls back on {by_default}",
    )
    warn(
        off_grid & on_grid,
        "are partly off the grid, so their counties' fractions add up to less than 1",
    )
    return findings
