"""Sharing each county's yard total among its yards, by the table in docs/method.md.

A yard keeps its own tons. What is left of the county's total goes to the other yards, by activity
or else equally or by track. What no yard takes goes on to the county's yard track.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geo_rail.allocation.shares import shares
from geo_rail.allocation.yard_points import Points, YardList
from geo_rail.errors import Problems, counted, listed
from geo_rail.files.table import rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.totals import TotalRows
from geo_rail.inputs.yards import OwnTons
from geo_rail.pollutants import unit_of
from geo_rail.spatial.ground import Array

ByCounty: TypeAlias = pd.DataFrame
"""Tons indexed by county, with a column a pollutant code."""


class YardTons(NamedTuple):
    yards: Points
    """With `method`, `share` and a column a pollutant code."""
    input: ByCounty
    for_track: ByCounty
    unlisted: ByCounty
    """Tons of named yards that are not in the list."""
    findings: list[Finding]


def share_yard_totals(
    totals: TotalRows,
    yard_list: YardList,
    codes: list[str],
    states: set[str],
    unlisted_miles: pd.Series | None = None,
) -> YardTons:
    """Give each yard its tons.

    Rows of `totals` with a `yard_id` add to their county's total, and a list's own tons are part
    of it. With `unlisted_miles` of yard track by county, yards are weighed by their `track_miles`.
    """
    findings: list[Finding] = []
    in_totals, of_county, unlisted = _sort_rows(totals, yard_list.points, findings)
    yards, in_list = _book_own_tons(yard_list.points, in_totals, yard_list.own, states, findings)
    counties = pd.Index(sorted({*totals["fips"], *yards["fips"]}), dtype="str", name="fips")
    county = counties.get_indexer(yards["fips"])
    own = pd.concat([in_totals, in_list]).set_index(["yard_id", "pollutant"])["amount"].unstack()
    own = own.reindex(index=yards["yard_id"], columns=codes).to_numpy(dtype=float)
    takes = np.isnan(own) & yards["takes_share"].to_numpy()[:, None]
    sharing = takes.any(axis=1)
    weight, method, elsewhere = _weights(yards, counties, sharing, unlisted_miles, findings)
    left = _left_to_share(of_county, in_list, counties, codes, findings)
    shared, for_track = _share(left, county, weight[:, None] * takes, elsewhere)
    tons, is_reported = np.nan_to_num(own) + shared, ~np.isnan(own).all(axis=1)
    stated, claimed, named, lost = (
        _by_county(rows, counties, codes) for rows in (of_county, in_list, in_totals, unlisted)
    )
    whole = named + lost + np.maximum(stated, claimed)
    # Own tons differ by pollutant, so in their counties a share is of the first pollutant.
    first = whole.to_numpy()[county, 0]
    share = np.where(
        np.isin(county, county[is_reported]),
        np.divide(tons[:, 0], first, out=np.zeros(len(yards)), where=first > 0),
        _shares_with_track(weight, county, elsewhere)[0],
    )
    yards = yards.assign(method=np.where(is_reported, "reported", method), share=share)
    has_total = counties.isin({*totals["fips"], *in_list["fips"]})
    yards = pd.concat([yards, pd.DataFrame(tons, columns=codes)], axis=1)
    return YardTons(yards, whole[has_total], for_track[has_total], lost[has_total], findings)


def _by_county(
    rows: pd.DataFrame, counties: pd.Index, codes: list[str], value: str = "amount"
) -> ByCounty:
    sums = rows.groupby(["fips", "pollutant"])[value].sum().unstack()
    return sums.reindex(index=counties, columns=codes).fillna(0.0).astype(float)


def _sort_rows(
    totals: TotalRows, yards: Points, findings: list[Finding]
) -> tuple[TotalRows, TotalRows, TotalRows]:
    """Part the totals' rows into those of a listed yard, of a county, and of an unlisted yard."""
    is_listed, is_named = totals["yard_id"].isin(yards["yard_id"]), totals["yard_id"] != ""
    if ids := sorted(set(totals["yard_id"][is_named & ~is_listed])):
        fate = "are unallocated" if len(yards) else "were treated as county totals"
        message = (
            f"The tons of {counted(len(ids), 'yard')} that the yard list lacks {fate}: "
            f"{listed(ids)}."
        )
        findings.append(Finding("unlisted_yards", "warning", "totals", message, count=len(ids)))
    is_named &= not yards.empty
    return totals[is_listed], totals[~is_named], totals[is_named & ~is_listed]


def _book_own_tons(
    yards: Points,
    in_totals: TotalRows,
    in_list: OwnTons,
    states: set[str],
    findings: list[Finding],
) -> tuple[Points, OwnTons]:
    """Keep a yard that has tons of its own in the county that they are reported under."""
    problems = Problems("The yard input")
    homes = in_totals[["yard_id", "fips"]].drop_duplicates()
    for yard_id in sorted(set(homes["yard_id"][homes["yard_id"].duplicated()])):
        problems.add(f"yard {yard_id}", "has tons in two counties", "Give each yard its own id.")
    both = in_list.merge(in_totals, on=["yard_id", "pollutant"], suffixes=("", "_totals"))
    for row in both[~np.isclose(both["amount"], both["amount_totals"], rtol=1e-6)].itertuples():
        cause = (
            f"has {row.amount:,.6g} tons of {row.pollutant} in the list and "
            f"{row.amount_totals:,.6g} in the totals"
        )
        problems.add(f"yard {row.yard_id}", cause, "Give a yard's tons in one place.")
    problems.raise_if_any()

    in_list = in_list[~rows_among(in_list, both, "yard_id pollutant")]
    has_own = yards["yard_id"].isin(in_list["yard_id"]) & yards["stated"].str[:2].isin(states)
    home = yards["yard_id"].map(homes.set_index("yard_id")["fips"].to_dict())
    home = home.astype("str").where(home.notna(), yards["stated"].where(has_own, yards["fips"]))
    for yard_id, fips in np.c_[yards["yard_id"], home][home != yards["fips"]]:
        message = (
            f"Yard {yard_id} keeps its own tons, and they still count in county {fips}, although "
            "its point lies outside it."
        )
        advice = "Correct its county or its coordinates."
        findings.append(Finding("own_tons_elsewhere", "warning", yard_id, message, advice))
    yards = yards.assign(takes_share=home == yards["fips"], fips=home)
    yards = yards[yards["fips"].str[:2].isin(states)].reset_index(drop=True)
    return yards, in_list.merge(yards[["yard_id", "fips"]], on="yard_id")


def _left_to_share(
    of_county: TotalRows,
    in_list: OwnTons,
    counties: pd.Index,
    codes: list[str],
    findings: list[Finding],
) -> ByCounty:
    """Take the yards' own tons from their county's total, allowing for rounding."""
    total, claimed = (_by_county(rows, counties, codes) for rows in (of_county, in_list))
    rounding = _by_county(pd.concat([of_county, in_list]), counties, codes, "step") / 2
    is_stated = _by_county(of_county.assign(amount=1.0), counties, codes) > 0
    left = (total - claimed).where(abs(total - claimed) > 1e-12 * total, 0.0)
    problems = Problems("The yard input")
    for row, column in np.argwhere((left < 0).to_numpy()):
        at = counties[row], codes[column]
        cause = f"its yards' own {at[1]} is {claimed.at[at]:,.6g} tons"
        if is_stated.at[at] and -left.at[at] > min(rounding.at[at], 0.005 * total.at[at]):
            fix = (
                "A yard's own tons are part of its county's yard total. Correct one of the two; "
                "or, if they come on top of it, give them as a second --totals file with a "
                "yard_id column."
            )
            cause += f", but its yard total is {total.at[at]:,.6g}"
            problems.add(f"county {at[0]}", cause, fix)
        else:
            message = (
                f"County {at[0]}: {cause}, so its yard total of {total.at[at]:,.6g} was raised to "
                "that."
            )
            figures = {"amount": -left.at[at], "unit": unit_of(at[1])}
            findings.append(Finding("yard_total_raised", "warning", at[0], message, **figures))
    problems.raise_if_any()
    return left.clip(lower=0)


def _weights(
    yards: Points,
    counties: pd.Index,
    sharing: Array,
    unlisted_miles: pd.Series | None,
    findings: list[Finding],
) -> tuple[Array, Array, Array]:
    """Give each yard's weight and method, and each county's weight of track at no listed yard.

    Activity counts where every sharing yard of the county has a figure. An idle yard gets nothing.
    """
    county, activity = counties.get_indexer(yards["fips"]), yards["activity"].to_numpy(dtype=float)
    is_blank = np.isnan(activity) & sharing
    has_some = np.bincount(county, np.nan_to_num(activity) * sharing)[county] > 0
    by_activity = has_some & ~np.isin(county, county[is_blank])
    for fips, ids in yards[is_blank & has_some].groupby("fips")["yard_id"]:
        message = (
            f"The yards of county {fips} were not weighed by activity, because these have none: "
            f"{listed(ids)}."
        )
        advice = "Fill it in, with 0 for an idle yard."
        findings.append(
            Finding("partial_activity", "warning", fips, message, advice, count=len(ids))
        )
    weight, method, elsewhere = np.ones(len(yards)), "yard_equal", np.zeros(len(counties))
    if unlisted_miles is not None:
        weight, method = yards["track_miles"].to_numpy(), "yard_miles"
        elsewhere = unlisted_miles.reindex(counties, fill_value=0.0).to_numpy(copy=True)
        elsewhere[county[by_activity]] = 0
    by_activity |= activity == 0
    weight = np.where(by_activity, np.nan_to_num(activity), weight)
    return weight, np.where(by_activity, "yard_activity", method), elsewhere


def _shares_with_track(weight: Array, county: Array, elsewhere: Array) -> tuple[Array, Array]:
    """Give each yard's share, and each county's share that no yard takes."""
    share = shares(np.r_[weight, elsewhere], np.r_[county, np.arange(len(elsewhere))])
    has_takers = np.bincount(county, weight, len(elsewhere)) > 0
    return share[: len(weight)], np.where(has_takers, share[len(weight) :], 1.0)


def _share(
    left: ByCounty, county: Array, weights: Array, elsewhere: Array
) -> tuple[Array, ByCounty]:
    """Share pollutant by pollutant, since a yard may report some and take a share of others."""
    tons, for_track = np.zeros(weights.shape), left.copy()
    for column, code in enumerate(left):
        share, untaken = _shares_with_track(weights[:, column], county, elsewhere)
        tons[:, column] = left[code].to_numpy()[county] * share
        for_track[code] *= untaken
    return tons, for_track
