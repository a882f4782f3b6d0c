"""Sharing each county's yard total among its yards."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geo_rail.allocation.shares import shares
from geo_rail.errors import Problems, counted, listed
from geo_rail.findings import Finding
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.yards import Yards
from geo_rail.spatial import ground
from geo_rail.spatial.points import coordinate_slips, county_of_points

_QA = "`geo-rail qa-yards` checks the whole list and writes a corrected one."


@dataclass
class YardTons:
    """Frames with a column a pollutant code. All but `yards` are indexed by county."""

    yards: pd.DataFrame
    input: pd.DataFrame
    rest: pd.DataFrame
    """What no yard took, for the county's yard track."""
    unlisted: pd.DataFrame
    """Tons of named yards that are not in the list."""
    findings: list[Finding]


def locate_yards(
    yards: Yards, counties: pd.DataFrame, states: set[str], limits: dict[str, float]
) -> pd.DataFrame:
    """Give the yards that concern `states`, each with the `fips` of the county it belongs to."""
    rows, table, known = yards.rows, yards.table, Gazetteer(counties)
    x, y = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
    fips, metres = county_of_points(x, y, rows["stated"], counties, limits)
    slips = coordinate_slips(x, y, rows["stated"], fips, counties, limits)
    concerned = (rows["stated"].str[:2].isin({"", *states}) | fips.str[:2].isin(states)).to_numpy()
    for at in np.flatnonzero(concerned & ~((abs(x) <= 180) & (abs(y) <= 90))).tolist():
        if at not in slips:
            cause = f"yard {rows['yard_id'][at]} has no usable latitude and longitude"
            table.problems.add(table.where(at), cause, f"Fill them in, or remove the yard. {_QA}")
    for at, slip in slips.items():
        if concerned[at]:
            cause = f"yard {rows['yard_id'][at]}: {slip.message}"
            table.problems.add(table.where(at), cause, f"Correct the coordinates. {_QA}")
    table.problems.raise_if_any()

    rows = rows.assign(fips=fips, km=metres / 1000)
    inside = rows["fips"].str[:2].isin(states)
    for yard in rows[
        concerned & (rows["stated"] != "") & (rows["fips"] != rows["stated"])
    ].itertuples():
        lies = f"in {known.label(yard.fips)}" if yard.fips else "in no county"
        message = (
            f"Yard {yard.yard_id} ({yard.name}) is listed in {known.label(yard.stated)} but lies "
            f"{yard.km:,.0f} km away, {lies}. It takes no share of the listed county's tons."
        )
        table.findings.append(Finding("wrong_county", "warning", yard.yard_id, message))
    if len(left := rows["yard_id"][~inside & ~rows["stated"].str[:2].isin(states)]):
        message = (
            f"{counted(len(left), 'yard')} outside the totals' states left out: "
            f"{listed(sorted(left))}."
        )
        table.note("yards_elsewhere", "warning" if (~inside & concerned).any() else "info", message)
    return rows[inside | concerned].sort_values("yard_id").reset_index(drop=True)


def operators_from_track(yards: pd.DataFrame, segments: pd.DataFrame, within_m: float) -> pd.Series:
    """Give the owner of the track nearest each yard, or '' if there is none near."""
    owned = segments[["owner", "geometry"]][segments["owner"] != ""]
    if yards.empty:
        return pd.Series([], dtype="str")
    points = shapely.points(yards["longitude"], yards["latitude"])
    found = ground.nearest(points, np.asarray(owned["geometry"].array), within_m)[0]
    return pd.Series(np.append(owned["owner"].to_numpy(dtype=object), "")[found], dtype="str")


def share_yard_totals(
    totals: pd.DataFrame,
    yards: pd.DataFrame,
    listed_tons: pd.DataFrame,
    codes: list[str],
    states: set[str],
    problems: Problems,
) -> YardTons:
    """Give yards their own tons, and share the rest of each county's total among the others.

    Rows of `totals` with a `yard_id` add to the county's total. `listed_tons`, from the yard
    list, are part of it.
    """
    findings: list[Finding] = []
    named = totals[totals["yard_id"] != ""]
    is_known = named["yard_id"].isin(yards["yard_id"])
    unlisted, named = named[~is_known], named[is_known]
    common = totals[totals["yard_id"] == ""]
    if len(unlisted):
        ids = sorted(set(unlisted["yard_id"]))
        fate = "are unallocated" if len(yards) else "were treated as county totals"
        message = (
            f"The tons of {counted(len(ids), 'yard')} that --yards does not list {fate}: "
            f"{listed(ids)}."
        )
        findings.append(Finding("unlisted_yards", "warning", "totals", message))
        if yards.empty:
            common, unlisted = totals, unlisted.iloc[:0]

    yards, listed_tons = _book_own_tons(yards, named, listed_tons, states, problems, findings)
    index = pd.Index(sorted({*totals["fips"], *yards["fips"]}), dtype="str", name="fips")

    def wide(rows: pd.DataFrame, value: str = "amount") -> pd.DataFrame:
        sums = rows.groupby(["fips", "pollutant"])[value].sum().unstack()
        return sums.reindex(index=index, columns=codes).fillna(0.0).astype(float)

    pool, claimed = wide(common), wide(listed_tons)
    margin = np.minimum((wide(common, "step") + wide(listed_tons, "step")) / 2, 0.005 * pool)
    stated = wide(common.assign(amount=1.0)) > 0
    rest = (pool - claimed).where(abs(pool - claimed) > 1e-12 * pool, 0.0)
    for row, column in np.argwhere((rest < 0).to_numpy()):
        at = index[row], codes[column]
        cause = f"its yards' own {at[1]} is {claimed.at[at]:,.6g} tons"
        if stated.at[at] and -rest.at[at] > margin.at[at]:
            fix = (
                "A yard's own tons are part of its county's yard total. Correct one of the two; "
                "or, if they come on top of it, give them as a second --totals file with a "
                "yard_id column."
            )
            problems.add(
                f"county {at[0]}", f"{cause}, but its yard total is {pool.at[at]:,.6g}", fix
            )
        else:
            message = (
                f"County {at[0]}: {cause}, so its yard total of {pool.at[at]:,.6g} was raised to "
                "that."
            )
            findings.append(Finding("yard_total_raised", "warning", at[0], message))
    problems.raise_if_any()
    rest = rest.clip(lower=0)

    own = pd.concat([named, listed_tons]).pivot(
        index="yard_id", columns="pollutant", values="amount"
    )
    own = own.reindex(index=yards["yard_id"], columns=codes).to_numpy(dtype=float)
    county = index.get_indexer(yards["fips"])
    takes = np.isnan(own) & yards["takes_share"].to_numpy()[:, None]
    weight, by_activity = _weights(yards, county, takes.any(axis=1), findings)
    tons, untaken = np.nan_to_num(own), rest.to_numpy().copy()
    for column in range(len(codes)):
        share = shares(weight * takes[:, column], county)
        tons[:, column] += rest.to_numpy()[county, column] * share
        untaken[county[share > 0], column] = 0
    county_input = wide(named) + wide(unlisted) + np.maximum(pool, claimed)

    reported = ~np.isnan(own).all(axis=1)
    lead = county_input.to_numpy()[county, 0]
    actual = np.divide(tons[:, 0], lead, out=np.zeros(len(yards)), where=lead > 0)
    yards = yards.assign(
        method=np.select([reported, by_activity], ["reported", "yard_activity"], "yard_equal"),
        share=np.where(np.isin(county, county[reported]), actual, shares(weight, county)),
    )
    has_total = index.isin({*totals["fips"], *listed_tons["fips"]})
    return YardTons(
        pd.concat([yards, pd.DataFrame(tons, columns=codes)], axis=1),
        county_input[has_total],
        pd.DataFrame(untaken, index=index, columns=codes)[has_total],
        wide(unlisted)[has_total],
        findings,
    )


def _book_own_tons(
    yards: pd.DataFrame,
    named: pd.DataFrame,
    listed_tons: pd.DataFrame,
    states: set[str],
    problems: Problems,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Keep a yard that has tons of its own in the county that they are reported under."""
    homes = named[["yard_id", "fips"]].drop_duplicates()
    for yard_id in sorted(set(homes["yard_id"][homes["yard_id"].duplicated()])):
        problems.add(f"yard {yard_id}", "has tons in two counties", "Give each yard its own id.")
    both = listed_tons.merge(named, on=["yard_id", "pollutant"], suffixes=("", "_totals"))
    for row in both[~np.isclose(both["amount"], both["amount_totals"], rtol=1e-6)].itertuples():
        cause = (
            f"has {row.amount:,.6g} tons of {row.pollutant} in the list and "
            f"{row.amount_totals:,.6g} in the totals"
        )
        problems.add(f"yard {row.yard_id}", cause, "Give a yard's tons in one place.")
    problems.raise_if_any()

    keys = ["yard_id", "pollutant"]
    listed_tons = listed_tons[~listed_tons.set_index(keys).index.isin(both.set_index(keys).index)]
    has_own = yards["yard_id"].isin(listed_tons["yard_id"]) & yards["stated"].str[:2].isin(states)
    books = yards["yard_id"].map(homes.set_index("yard_id")["fips"].to_dict())
    books = books.astype("str").where(books.notna(), yards["stated"].where(has_own, yards["fips"]))
    for yard_id, fips in zip(
        *(c[books != yards["fips"]] for c in (yards["yard_id"], books)), strict=True
    ):
        message = (
            f"Yard {yard_id} keeps its own tons, and they still count in county {fips}, although "
            "its point lies outside it. Correct its county or its coordinates."
        )
        findings.append(Finding("own_tons_elsewhere", "warning", yard_id, message))
    yards = yards.assign(takes_share=books == yards["fips"], fips=books)
    yards = yards[yards["fips"].str[:2].isin(states)].reset_index(drop=True)
    return yards, listed_tons.merge(yards[["yard_id", "fips"]], on="yard_id")


def _weights(
    yards: pd.DataFrame, county: ground.Array, sharing: ground.Array, findings: list[Finding]
) -> tuple[ground.Array, ground.Array]:
    """Weigh yards by activity where every sharing yard of the county has some figure."""
    activity = yards["activity"].to_numpy(dtype=float)
    blank = np.isnan(activity) & sharing
    has_some = np.bincount(county, np.nan_to_num(activity) * sharing)[county] > 0
    by_activity = has_some & ~np.isin(county, county[blank])
    for fips, ids in yards[blank & has_some].groupby("fips")["yard_id"]:
        message = (
            f"The yards of county {fips} got equal shares, because these have no activity: "
            f"{listed(ids)}. Fill it in, with 0 for an idle yard."
        )
        findings.append(Finding("partial_activity", "warning", fips, message))
    return np.where(by_activity, np.nan_to_num(activity), activity != 0), by_activity | (
        activity == 0
    )
