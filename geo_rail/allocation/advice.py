"""Warnings about a result that balances, and may still have its tons in the wrong place."""

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.allocation.yard_points import Points
from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.totals import TotalRows
from geo_rail.sources import FALLBACKS, LABELS, PASSENGER
from geo_rail.spatial.county_join import Segments

_VERY_DIFFERENT = 0.3
"""The part of a county's yard tons that the track weight must move, to be worth a warning."""
_FAR_BEYOND = 10
"""How many times its source's usual tons a mile a segment may have without a warning."""
_MOST_NOX_A_MILE = {"class1": 150, "class23": 25, "amtrak": 25, "commuter": 100}
"""Tons far beyond a source's range in any state, for runs too small to show what is usual."""
_NORTHEAST = ("09", "10", "11", "24", "25", "34", "36", "42", "44")
"""The states from Massachusetts to the District of Columbia, where Amtrak has electric lines."""


def missing_pollutants(balance: pd.DataFrame) -> list[Finding]:
    """Warn of pollutants that a source lacks where it emits others, since sums then fall short."""
    if balance["given"].all():
        return []
    emits = balance.groupby(["fips", "source"])["input_tons"].transform("max") > 0
    findings = []
    for source, rows in balance[emits & ~balance["given"]].groupby("source"):
        codes = pollutants.in_order(rows["pollutant"])
        counties = rows["fips"].unique()
        fact = (
            f"{LABELS[source]} totals give no {listed(codes, 8)} in "
            f"{counted(len(counties), 'county', 'counties')} ({listed(counties, 6)}). "
            "The layers show 0 there, so sums of these fall short, and exports leave them out."
        )
        severity = "info" if codes == [pollutants.FUEL] else "warning"
        advice = "Add the rows, with 0 if there are no emissions."
        findings.append(
            Finding("missing_pollutant", severity, source, fact, advice, count=len(counties))
        )
    return findings


def unequal_yards(
    yards: Points, unlisted_miles: pd.Series, totals: TotalRows, counties: Counties
) -> list[Finding]:
    """Warn where equal shares are far from the shares that yard track would give."""
    sharing_equally = yards["fips"][yards["activity"].isna()]
    yards = yards[yards["fips"].isin(sharing_equally) & (yards["activity"] != 0)]
    if yards.empty or totals.empty:
        return []
    by_county = yards.groupby("fips")["track_miles"]
    miles_at_no_yard = yards["fips"].map(unlisted_miles).fillna(0).astype(float)
    equal_share = 1 / by_county.transform("size")
    track_share = yards["track_miles"] / (by_county.transform("sum") + miles_at_no_yard)
    part_moved = (equal_share - track_share).clip(lower=0).groupby(yards["fips"]).sum()

    code = pollutants.in_order(totals["pollutant"])[0]
    county_tons = totals[totals["pollutant"] == code].set_index("fips")["amount"]
    moved_tons = county_tons * part_moved[part_moved >= _VERY_DIFFERENT]
    moved_tons = moved_tons[moved_tons > 0].sort_values(ascending=False, kind="stable")
    if moved_tons.empty:
        return []

    gazetteer = Gazetteer(counties)
    examples = [f"{gazetteer.label(fips)} {part_moved[fips]:.0%}" for fips in moved_tons.index]
    tons = moved_tons.sum()
    unit = pollutants.unit_of(code)
    fact = (
        f"Yards got equal shares. In {counted(len(examples), 'county', 'counties')} the track says "
        f"otherwise, and sharing by miles of yard track would move {display.amount(tons)} "
        f"{unit}: {listed(examples, 5)}."
    )
    advice = "--yard-weight track does that."
    return [Finding("yard_weight", "warning", "yard", fact, advice, tons, unit, len(examples))]


def intense_segments(
    placed: pd.DataFrame, segments: Segments, code: str, counties: Counties
) -> list[Finding]:
    """Name the counties where a segment's tons per mile are far beyond its source's usual range."""
    rows = placed[["fips", "source", "method"]].assign(
        tons=placed[pollutants.column_of(code)],
        miles=segments["length_mi"].to_numpy()[placed["segment"]],
    )
    line_haul = rows[(rows["source"] != "yard") & (rows["tons"] > 0)]
    gazetteer = Gazetteer(counties)
    findings = []
    for source, of_source in line_haul.groupby("source"):
        findings += _intense_of_source(of_source, source, code, gazetteer)
    return findings


def _intense_of_source(
    rows: pd.DataFrame, source: str, code: str, gazetteer: Gazetteer
) -> list[Finding]:
    """Warn of each county that is intense as a whole, and once of those that are only in spots."""
    by_county = rows.groupby("fips")[["tons", "miles"]].sum()
    by_county["rate"] = by_county["tons"] / by_county["miles"]
    upper_quartile = np.quantile(
        by_county["rate"], 0.75, weights=by_county["miles"], method="inverted_cdf"
    )
    limit = _FAR_BEYOND * upper_quartile
    if code == "NOX":
        limit = min(limit, _MOST_NOX_A_MILE[source])
    usual = display.amount(min(upper_quartile, limit / _FAR_BEYOND))
    unit = f"{pollutants.unit_of(code)} a mile"

    rows = rows.assign(rate=rows["tons"] / rows["miles"])
    over_limit = rows[rows["rate"] > limit].sort_values("rate", ascending=False)
    worst = over_limit.drop_duplicates("fips")
    is_whole_county = worst["fips"].isin(by_county.index[by_county["rate"] > limit])

    findings = []
    for segment in worst[is_whole_county].itertuples():
        county = by_county.loc[segment.fips]
        track = "fallback track" if segment.method in FALLBACKS else "first-choice track"
        if segment.rate > 2 * county["rate"]:
            track += f", and {_why_uneven(segment.method == 'mgt_category')}"
        fact = (
            f"{gazetteer.label(segment.fips)}: {LABELS[source]} reaches "
            f"{display.amount(segment.rate)} {unit}, far beyond the usual {usual}, because all "
            f"{display.amount(county['tons'])} lie on {county['miles']:,.2f} miles of {track}."
        )
        advice = (
            "Check the total and the track's marks; sliver_miles under [track] in the config "
            "shares such tons with the next fallback."
        )
        findings.append(
            Finding("intense_segment", "warning", segment.fips, fact, advice, segment.rate, unit, 1)
        )

    in_spots = worst[~is_whole_county]
    if len(in_spots):
        highest = in_spots["rate"].max()
        cause = _why_uneven((in_spots["method"] == "mgt_category").any())
        fact = (
            f"{LABELS[source]} segments reach {display.amount(highest)} {unit}, far beyond the "
            f"usual {usual}, because {cause}: {listed(map(gazetteer.label, in_spots['fips']), 5)}."
        )
        findings.append(
            Finding("intense_segment", "warning", source, fact, "", highest, unit, len(in_spots))
        )
    return findings


def _why_uneven(is_published: bool) -> str:
    if is_published:
        return "the published weight gives a short link as much as a long one"
    return "the weights put most of a county's tons on little of its track"


def partly_electric(placed: pd.DataFrame, segments: Segments) -> list[Finding]:
    """Warn where diesel passenger tons lie on the track of an operator that also runs electrics."""
    findings = []
    for source in PASSENGER:
        with_tons = placed["segment"][placed["source"] == source]
        track = segments[["fips", f"{source}_partly", "length_mi"]].iloc[with_tons]
        track = track[track[f"{source}_partly"]]
        if source == "amtrak":
            track = track[track["fips"].str[:2].isin(_NORTHEAST)]
        if track.empty:
            continue
        miles = track["length_mi"].sum()
        fact = (
            f"{LABELS[source]} tons lie on {miles:,.1f} miles whose operator is partly electric, "
            "and the network does not say which track is."
        )
        advice = (
            "Add a column named electric, or list link ids in electric under [track] in the config."
        )
        findings.append(Finding("partly_electric", "warning", source, fact, advice, miles, "miles"))
    return findings
