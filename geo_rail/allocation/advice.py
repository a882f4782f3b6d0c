"""Warnings about a result that balances, and may still have its tons in the wrong place."""

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.allocation.yard_points import Points
from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.inputs.counties import Counties
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import TotalRows
from geo_rail.sources import FALLBACKS, LABELS, PASSENGER
from geo_rail.spatial.county_join import Segments

_VERY_DIFFERENT = 0.3
"""The part of a county's yard tons that the track weight must move, to be worth a warning."""
_FAR_BEYOND = 10
# Tons of NOx a mile that are far beyond a source's range in any state, for runs too small to show
# it.
_NEVER = {"class1": 150, "class23": 25, "amtrak": 25, "commuter": 100}
_NORTHEAST = ("09", "10", "11", "24", "25", "34", "36", "42", "44")


def missing_pollutants(balance: pd.DataFrame) -> list[Finding]:
    """Warn of pollutants that a source lacks where it emits others, since sums then fall short."""
    if balance["given"].all():
        return []
    emits = balance.groupby(["fips", "source"])["input_tons"].transform("max") > 0
    findings = []
    for source, rows in balance[emits & ~balance["given"]].groupby("source"):
        codes = pollutants.in_order(rows["pollutant"])
        message = (
            f"{LABELS[source]} totals give no {listed(codes, 8)} in "
            f"{counted(rows['fips'].nunique(), 'county', 'counties')} "
            f"({listed(rows['fips'].unique(), 6)}). The layers show 0 there, so sums of these fall "
            "short, and exports leave them out."
        )
        severity = "info" if codes == [pollutants.FUEL] else "warning"
        advice = "Add the rows, with 0 if there are no emissions."
        count = rows["fips"].nunique()
        findings.append(
            Finding("missing_pollutant", severity, source, message, advice, count=count)
        )
    return findings


def unequal_yards(
    yards: Points, unlisted_miles: pd.Series, totals: TotalRows, counties: Counties
) -> list[Finding]:
    """Warn where equal shares are far from the shares that yard track would give."""
    yards = yards[
        yards["fips"].isin(yards["fips"][yards["activity"].isna()]) & (yards["activity"] != 0)
    ]
    if yards.empty or totals.empty:
        return []
    groups = yards.groupby("fips")["track_miles"]
    whole = groups.transform("sum") + yards["fips"].map(unlisted_miles).fillna(0).astype(float)
    lost = (1 / groups.transform("size") - yards["track_miles"] / whole).clip(lower=0)
    moved, code = lost.groupby(yards["fips"]).sum(), pollutants.in_order(totals["pollutant"])[0]
    tons = (
        totals[totals["pollutant"] == code].set_index("fips")["amount"]
        * moved[moved >= _VERY_DIFFERENT]
    )
    if (tons := tons[tons > 0].sort_values(ascending=False, kind="stable")).empty:
        return []
    label = Gazetteer(counties).label
    message = (
        f"Yards got equal shares. In {counted(len(tons), 'county', 'counties')} the track says "
        f"otherwise, and sharing by miles of yard track would move {display.amount(tons.sum())} "
        f"{pollutants.unit_of(code)}: "
        f"{listed((f'{label(fips)} {moved[fips]:.0%}' for fips in tons.index), 5)}."
    )
    advice = "--yard-weight track does that."
    figures = {"amount": tons.sum(), "unit": pollutants.unit_of(code), "count": len(tons)}
    return [Finding("yard_weight", "warning", "yard", message, advice, **figures)]


def intense_segments(
    placed: pd.DataFrame, segments: Segments, code: str, counties: Counties
) -> list[Finding]:
    """Name the counties where a segment's tons per mile are far beyond its source's usual range."""
    findings, label, value = [], Gazetteer(counties).label, pollutants.column_of(code)
    what = pollutants.unit_of(code)
    rows = placed[["fips", "source", "method", value]].assign(
        miles=segments["length_mi"].to_numpy()[placed["segment"]]
    )
    for source, some in rows[(rows["source"] != "yard") & (rows[value] > 0)].groupby("source"):
        sums = some.groupby("fips")[[value, "miles"]].sum()
        rate, each = sums[value] / sums["miles"], some[value] / some["miles"]
        usual = np.quantile(rate, 0.75, weights=sums["miles"], method="inverted_cdf")
        limit = min(_FAR_BEYOND * usual, _NEVER[source] if code == "NOX" else np.inf)
        over = some.assign(rate=each)[each > limit].sort_values("rate", ascending=False)
        over, name = over.drop_duplicates("fips"), LABELS[source]
        is_crowded = over["fips"].isin(rate.index[rate > limit])
        for row in over[is_crowded].itertuples():
            track = "fallback track" if row.method in FALLBACKS else "first-choice track"
            if row.rate > 2 * rate[row.fips]:
                track += f", and {_uneven(row.method == 'mgt_category')}"
            message = (
                f"{label(row.fips)}: {name} reaches {display.amount(row.rate)} {what} a mile, far "
                f"beyond the usual {display.amount(min(usual, limit / _FAR_BEYOND))}, because all "
                f"{display.amount(sums.at[row.fips, value])} lie on "
                f"{sums.at[row.fips, 'miles']:,.2f} "
                f"miles of {track}."
            )
            advice = (
                "Check the total and the track's marks; sliver_miles under [track] in the config "
                "shares such tons with the next fallback."
            )
            figures = {"amount": row.rate, "unit": f"{what} a mile", "count": 1}
            findings.append(
                Finding("intense_segment", "warning", row.fips, message, advice, **figures)
            )
        if len(rest := over[~is_crowded]):
            cause = _uneven((rest["method"] == "mgt_category").any())
            message = (
                f"{name} segments reach {display.amount(rest['rate'].max())} {what} a mile, far "
                f"beyond the usual {display.amount(min(usual, limit / _FAR_BEYOND))}, because "
                f"{cause}: {listed(map(label, rest['fips']), 5)}."
            )
            figures = {"amount": rest["rate"].max(), "unit": f"{what} a mile", "count": len(rest)}
            findings.append(Finding("intense_segment", "warning", source, message, **figures))
    return findings


def _uneven(is_published: bool) -> str:
    if is_published:
        return "the published weight gives a short link as much as a long one"
    return "the weights put most of a county's tons on little of its track"


def partly_electric(placed: pd.DataFrame, segments: Segments) -> list[Finding]:
    """Warn where diesel passenger tons lie on the track of an operator that also runs electrics."""
    findings = []
    for source in PASSENGER:
        track = segments[["fips", f"{source}_partly", "length_mi"]].iloc[
            placed["segment"][placed["source"] == source]
        ]
        track = track[track[f"{source}_partly"]]
        if len(track := track[track["fips"].str[:2].isin(_NORTHEAST) | (source != "amtrak")]):
            message = (
                f"{LABELS[source]} tons lie on {track['length_mi'].sum():,.1f} miles whose "
                "operator is partly electric, and the network does not say which track is."
            )
            advice = (
                "Add a column named electric, or list link ids in electric under [track] in the "
                "config."
            )
            miles = track["length_mi"].sum()
            findings.append(
                Finding("partly_electric", "warning", source, message, advice, miles, "miles")
            )
    return findings
