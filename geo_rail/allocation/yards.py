"""Sharing each county's yard total among its yards, by the table in docs/method.md.

    left    = the county's yard total - the own tons that the list gives its yards
    tons_i  = own_i, if the yard has any of that pollutant, or else left * w_i / sum(w)

w is the yard's activity, where every sharing yard of the county has a figure. Otherwise it is 1, or
the yard's miles of track. What no yard takes goes on to the county's yard track.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation.shares import shares
from geo_rail.allocation.yard_points import Points, YardList
from geo_rail.errors import Problems, counted, listed
from geo_rail.files.columns import rows_among
from geo_rail.findings import Finding
from geo_rail.inputs.totals import TotalRows
from geo_rail.inputs.yards import OwnTons
from geo_rail.spatial.groups import Array, group_totals

ByCounty: TypeAlias = pd.DataFrame
"""Tons indexed by county, with a column a pollutant code."""

_MOST_ROUNDING = 0.005
"""However coarsely tons are printed, own tons may exceed the total by no more than this part."""


class YardTons(NamedTuple):
    yards: Points
    """With `method`, `share` and a column a pollutant code."""
    input: ByCounty
    for_track: ByCounty
    unlisted: ByCounty
    """Tons of named yards that are not in the list."""
    findings: list[Finding]


class _SortedTotals(NamedTuple):
    """The totals' yard rows, by whom they are for."""

    of_listed_yards: TotalRows
    of_counties: TotalRows
    of_unlisted_yards: TotalRows


class _YardWeights(NamedTuple):
    weight: Array
    method: Array
    unlisted: Array
    """For each county, the weight of its yard track that is at no listed yard."""


def share_yard_totals(
    totals: TotalRows,
    yard_list: YardList,
    codes: list[str],
    states: set[str],
    unlisted_miles: pd.Series | None = None,
) -> YardTons:
    """Return each yard's tons.

    Rows of `totals` with a `yard_id` add to their county's total, and a list's own tons are part
    of it. With `unlisted_miles` of yard track by county, yards are weighed by their `track_miles`.
    """
    findings: list[Finding] = []
    rows = _sort_totals(totals, yard_list.points, findings)
    in_list = _not_in_totals(yard_list.own, rows.of_listed_yards)
    yards = _booked_to_counties(yard_list.points, rows.of_listed_yards, in_list, states, findings)
    in_list = in_list.merge(yards[["yard_id", "fips"]], on="yard_id")
    counties = pd.Index(sorted({*totals["fips"], *yards["fips"]}), dtype="str", name="fips")
    county = counties.get_indexer(yards["fips"])

    # These arrays have a row a yard and a column a pollutant. A blank is no tons of its own.
    own_rows = pd.concat([rows.of_listed_yards, in_list])
    own_table = own_rows.set_index(["yard_id", "pollutant"])["amount"].unstack()
    own_tons = own_table.reindex(index=yards["yard_id"], columns=codes).to_numpy(dtype=float)
    takes_share = np.isnan(own_tons) & yards["takes_share"].to_numpy()[:, None]

    weights = _weights(yards, counties, takes_share.any(axis=1), unlisted_miles, findings)
    left = _left_to_share(rows.of_counties, in_list, counties, codes, findings)
    shared_tons, for_track = _share(left, county, weights, takes_share)
    tons = np.nan_to_num(own_tons) + shared_tons

    of_unlisted = _by_county(rows.of_unlisted_yards, counties, codes)
    of_listed = _by_county(rows.of_listed_yards, counties, codes)
    stated_total = _by_county(rows.of_counties, counties, codes)
    claimed_in_list = _by_county(in_list, counties, codes)
    county_input = of_listed + of_unlisted + np.maximum(stated_total, claimed_in_list)

    # Own tons differ by pollutant, so in their counties a share is of the first pollutant.
    is_reported = ~np.isnan(own_tons).all(axis=1)
    first_input = county_input.to_numpy()[county, 0]
    of_first = np.divide(tons[:, 0], first_input, out=np.zeros(len(yards)), where=first_input > 0)
    of_weight, _ = _shares_with_track(weights.weight, county, weights.unlisted)
    yards = yards.assign(
        method=np.where(is_reported, "reported", weights.method),
        share=np.where(np.isin(county, county[is_reported]), of_first, of_weight),
    )

    has_total = counties.isin({*totals["fips"], *in_list["fips"]})
    return YardTons(
        yards=pd.concat([yards, pd.DataFrame(tons, columns=codes)], axis=1),
        input=county_input[has_total],
        for_track=for_track[has_total],
        unlisted=of_unlisted[has_total],
        findings=findings,
    )


def _by_county(
    rows: pd.DataFrame, counties: pd.Index, codes: list[str], column: str = "amount"
) -> ByCounty:
    sums = rows.groupby(["fips", "pollutant"])[column].sum().unstack()
    return sums.reindex(index=counties, columns=codes).fillna(0.0).astype(float)


def _sort_totals(totals: TotalRows, yards: Points, findings: list[Finding]) -> _SortedTotals:
    """Part the totals' rows. With no yard list at all, a named yard's tons are its county's."""
    is_listed = totals["yard_id"].isin(yards["yard_id"])
    is_unlisted = (totals["yard_id"] != "") & ~is_listed
    unlisted_ids = sorted(set(totals["yard_id"][is_unlisted]))
    if unlisted_ids:
        fate = "were treated as county totals" if yards.empty else "are unallocated"
        fact = (
            f"The tons of {counted(len(unlisted_ids), 'yard')} that the yard list lacks {fate}: "
            f"{listed(unlisted_ids)}."
        )
        findings.append(
            Finding("unlisted_yards", "warning", "totals", fact, count=len(unlisted_ids))
        )
    if yards.empty:
        return _SortedTotals(totals.iloc[:0], totals, totals.iloc[:0])
    return _SortedTotals(totals[is_listed], totals[totals["yard_id"] == ""], totals[is_unlisted])


def _not_in_totals(in_list: OwnTons, in_totals: TotalRows) -> OwnTons:
    """Return the list's own tons, less those that the totals repeat. Refuse any that conflict."""
    problems = Problems("The yard input")
    yard_ids = in_totals[["yard_id", "fips"]].drop_duplicates()["yard_id"]
    for yard_id in sorted(set(yard_ids[yard_ids.duplicated()])):
        problems.add(f"yard {yard_id}", "has tons in two counties", "Give each yard its own id.")
    both = in_list.merge(in_totals, on=["yard_id", "pollutant"], suffixes=("", "_totals"))
    for row in both[~np.isclose(both["amount"], both["amount_totals"], rtol=1e-6)].itertuples():
        cause = (
            f"has {row.amount:,.6g} tons of {row.pollutant} in the list and "
            f"{row.amount_totals:,.6g} in the totals"
        )
        problems.add(f"yard {row.yard_id}", cause, "Give a yard's tons in one place.")
    problems.raise_if_any()
    return in_list[~rows_among(in_list, both, ["yard_id", "pollutant"])]


def _booked_to_counties(
    yards: Points,
    in_totals: TotalRows,
    in_list: OwnTons,
    states: set[str],
    findings: list[Finding],
) -> Points:
    """Keep a yard that has tons of its own in the county that they are reported under.

    `takes_share` is false for one whose point is not in that county.
    """
    has_tons_in_list = yards["yard_id"].isin(in_list["yard_id"])
    is_listed_in_states = yards["stated"].str[:2].isin(states)
    by_list = yards["stated"].where(has_tons_in_list & is_listed_in_states, yards["fips"])
    county_in_totals = dict(zip(in_totals["yard_id"], in_totals["fips"], strict=True))
    by_totals = yards["yard_id"].map(county_in_totals)
    booked = by_totals.astype("str").where(by_totals.notna(), by_list)

    lies_there = booked == yards["fips"]
    for yard_id, fips in zip(yards["yard_id"][~lies_there], booked[~lies_there], strict=True):
        fact = (
            f"Yard {yard_id} keeps its own tons, and they still count in county {fips}, although "
            "its point lies outside it."
        )
        advice = "Correct its county or its coordinates."
        findings.append(Finding("own_tons_elsewhere", "warning", yard_id, fact, advice))
    yards = yards.assign(takes_share=lies_there, fips=booked)
    return yards[yards["fips"].str[:2].isin(states)].reset_index(drop=True)


def _left_to_share(
    of_counties: TotalRows,
    in_list: OwnTons,
    counties: pd.Index,
    codes: list[str],
    findings: list[Finding],
) -> ByCounty:
    """Take the yards' own tons from their county's total, allowing for rounding."""
    total = _by_county(of_counties, counties, codes)
    claimed = _by_county(in_list, counties, codes)
    left = total - claimed
    left = left.where(abs(left) > 1e-12 * total, 0.0)  # the error of adding up floats

    # A figure that is printed to the nearest `step` may be out by half of it.
    rounding = _by_county(pd.concat([of_counties, in_list]), counties, codes, "step") / 2
    has_total = _by_county(of_counties.assign(amount=1.0), counties, codes) > 0
    problems = Problems("The yard input")
    for row, column in np.argwhere((left < 0).to_numpy()):
        fips = counties[row]
        code = codes[column]
        county_total = total.at[fips, code]
        excess = -left.at[fips, code]
        allowed = min(rounding.at[fips, code], _MOST_ROUNDING * county_total)
        claim = f"its yards' own {code} is {claimed.at[fips, code]:,.6g} tons"
        if has_total.at[fips, code] and excess > allowed:
            problems.add(
                f"county {fips}",
                f"{claim}, but its yard total is {county_total:,.6g}",
                "A yard's own tons are part of its county's yard total. Correct one of the two; "
                "or, if they come on top of it, give them as a second --totals file with a "
                "yard_id column.",
            )
        else:
            fact = (
                f"County {fips}: {claim}, so its yard total of {county_total:,.6g} was raised to "
                "that."
            )
            unit = pollutants.unit_of(code)
            findings.append(
                Finding("yard_total_raised", "warning", fips, fact, amount=excess, unit=unit)
            )
    problems.raise_if_any()
    return left.clip(lower=0)


def _weights(
    yards: Points,
    counties: pd.Index,
    is_sharing: Array,
    unlisted_miles: pd.Series | None,
    findings: list[Finding],
) -> _YardWeights:
    """Weigh yards by activity where their county allows it, and otherwise equally or by track."""
    county = counties.get_indexer(yards["fips"])
    activity = yards["activity"].to_numpy(dtype=float)
    known_activity = np.nan_to_num(activity)
    lacks_activity = is_sharing & np.isnan(activity)
    county_has_some = group_totals(county, np.where(is_sharing, known_activity, 0)) > 0
    county_has_all = county_has_some & ~np.isin(county, county[lacks_activity])
    findings += _partial_activity(yards[lacks_activity & county_has_some])

    if unlisted_miles is None:
        usual_weight = np.ones(len(yards))
        usual_method = "yard_equal"
        unlisted = np.zeros(len(counties))
    else:
        usual_weight = yards["track_miles"].to_numpy()
        usual_method = "yard_miles"
        unlisted = unlisted_miles.reindex(counties, fill_value=0.0).to_numpy(copy=True)
        unlisted[county[county_has_all]] = 0  # miles cannot be weighed against activity

    by_activity = county_has_all | (activity == 0)  # an idle yard gets nothing in any case
    return _YardWeights(
        weight=np.where(by_activity, known_activity, usual_weight),
        method=np.where(by_activity, "yard_activity", usual_method),
        unlisted=unlisted,
    )


def _partial_activity(without_activity: Points) -> list[Finding]:
    findings = []
    for fips, ids in without_activity.groupby("fips")["yard_id"]:
        fact = (
            f"The yards of county {fips} were not weighed by activity, because these have none: "
            f"{listed(ids)}."
        )
        advice = "Fill it in, with 0 for an idle yard."
        findings.append(Finding("partial_activity", "warning", fips, fact, advice, count=len(ids)))
    return findings


def _shares_with_track(weight: Array, county: Array, unlisted: Array) -> tuple[Array, Array]:
    """Return each yard's share, and each county's share that no yard takes."""
    # A county's unlisted track takes part as one more yard.
    every_county = np.arange(len(unlisted))
    share = shares(np.concatenate([weight, unlisted]), np.concatenate([county, every_county]))
    of_yards = share[: len(weight)]
    of_track = share[len(weight) :]
    has_takers = np.bincount(county, weight, len(unlisted)) > 0
    return of_yards, np.where(has_takers, of_track, 1.0)


def _share(
    left: ByCounty, county: Array, weights: _YardWeights, takes_share: Array
) -> tuple[Array, ByCounty]:
    """Return the tons that yards take, and those that go on to track.

    It is done pollutant by pollutant, since a yard may report some and take a share of others.
    """
    tons = np.zeros(takes_share.shape)
    for_track = left.copy()
    for column, code in enumerate(left.columns):
        weight = np.where(takes_share[:, column], weights.weight, 0)
        share, untaken = _shares_with_track(weight, county, weights.unlisted)
        tons[:, column] = left[code].to_numpy()[county] * share
        for_track[code] *= untaken
    return tons, for_track
