"""The weight of Amtrak, commuter and Class II/III main line, where there are counts.

    w = trains a day * miles

A line with no count takes the mean of its county's counted lines. In a county with none at all,
tons go by length as usual.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation.traffic.count_places import PlacedCounts, own_main_line
from geo_rail.allocation.traffic.count_reach import hold_counts
from geo_rail.allocation.traffic.rules import graph_of
from geo_rail.errors import counted
from geo_rail.findings import Finding
from geo_rail.sources import LABELS
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import Array, group_totals, least_in_groups

_NO_COUNT = "No count: the mean of the county's counted lines"


class TrainMiles(NamedTuple):
    weight: Array
    """For each segment; NaN where the counts say nothing."""
    evidence: Array
    findings: list[Finding]


def train_miles(segments: Segments, source: str, counts: PlacedCounts) -> TrainMiles:
    """Weigh one source's main line by its counts."""
    positions = own_main_line(segments, source)
    main_line = segments.iloc[positions]
    track = graph_of(main_line, label=np.zeros(len(main_line), dtype=int))
    rows, findings = _in_one_unit(counts.of(source, positions), counts)
    held = hold_counts(track, rows, counts)

    is_counted = ~np.isnan(held.value)
    miles = main_line["length_mi"].to_numpy()[track.line] * track.fraction
    county = pd.factorize(main_line["fips"])[0][track.line]
    counted_miles = group_totals(county, np.where(is_counted, miles, 0))
    with np.errstate(invalid="ignore"):  # NaN in a county with no count
        county_mean = group_totals(county, np.nan_to_num(held.value) * miles) / counted_miles
    trains = np.where(is_counted, held.value, county_mean)
    takes_mean = ~is_counted & (counted_miles > 0)

    weight = np.full(len(segments), np.nan)
    weight[positions] = np.bincount(track.line, trains * miles)
    evidence = np.full(len(segments), "", dtype=object)
    longest_piece = least_in_groups(track.line, -miles)
    evidence[positions] = np.where(takes_mean, _NO_COUNT, held.words)[longest_piece]
    findings += [*held.findings, _coverage(source, miles, is_counted, takes_mean)]
    return TrainMiles(weight, evidence, findings)


def _in_one_unit(rows: pd.DataFrame, counts: PlacedCounts) -> tuple[pd.DataFrame, list[Finding]]:
    """Keep the counts in the commoner unit, since nothing here tells the tons of a train."""
    is_kept = rows["unit"] == rows.drop_duplicates("row")["unit"].mode().iloc[-1]
    if is_kept.all():
        return rows, []
    left_out = rows["row"][~is_kept]
    fact = (
        f"The {LABELS[rows['source'].iloc[0]]} counts mix trains and tonnage, so "
        f"{counted(left_out.nunique(), 'count')} in the rarer unit went unused: "
        f"{counts.named(left_out)}."
    )
    finding = Finding("count_units", "warning", "traffic", fact, count=left_out.nunique())
    return rows[is_kept], [finding]


def _coverage(source: str, miles: Array, is_counted: Array, takes_mean: Array) -> Finding:
    at_mean = miles[takes_mean].sum()
    fact = (
        f"Counts hold for {miles[is_counted].sum():,.1f} miles of {LABELS[source]} main line. "
        f"Another {at_mean:,.1f} have none and take the mean of their county's counted lines, and "
        f"{miles[~is_counted & ~takes_mean].sum():,.1f} are in counties that go by length."
    )
    severity = "warning" if at_mean else "info"
    return Finding("train_miles", severity, source, fact, "", at_mean, "miles")
