"""What EPA's files add to a table of totals: tribes, facilities, and the parts of a total."""

import re

import numpy as np
import pandas as pd

from geo_rail import names, pollutants
from geo_rail.errors import counted, listed
from geo_rail.files import ff10, parsing
from geo_rail.files.roles import Judged, Roles
from geo_rail.files.table import Table
from geo_rail.inputs import places
from geo_rail.inputs.gazetteer import MERGED

_MONTHS_ROUNDING = 0.01
"""The part by which twelve rounded months may differ from their annual value."""
POINT_ROLES: Roles = {
    "facility_id": ("eisfacilitysiteid", "eisfacilityid", "eisid", "facilitysiteid", "siteid"),
    "name": ("yardname", "facilityname", "facilitysitename", "sitename"),
    "latitude": Judged(
        ("lat", "latdd", "sitelatitude", "latitudemsr"), lambda text: parsing.degrees(text, "NS")
    ),
    "longitude": Judged(
        ("lon", "long", "lng", "londd", "sitelongitude", "longitudemsr"),
        lambda text: parsing.degrees(text, "EW"),
    ),
}
# The columns by which EPA's files divide one county's or facility's tons among rows.
_PARTS = (
    rf"{names.key(ff10.PART)}|(eis|agency|agy)?(emissions?)?(unit|process|relpoint|"
    r"releasepoint)id|"
    r"shapeid|censustractcd|emistype|emissionsoptypecode|emissionstypecode"
)


def settle_months(table: Table) -> None:
    """Obey FF10's monthly tons: they stand in for a missing annual value, and must fit one."""
    months = [name for name in table.cells if name.lower() in ff10.MONTH_COLUMNS]
    if not months or "tons" not in table.roles:
        return
    by_month = np.column_stack([table.numbers(name) for name in months])
    summed = np.nansum(by_month, axis=1)
    is_whole_year = (~np.isnan(by_month)).sum(axis=1) == len(ff10.MONTH_COLUMNS)
    annual = np.nan_to_num(table.numbers_quietly("tons").values)

    is_filled_in = (annual == 0) & (summed > 0) & is_whole_year
    margin = _MONTHS_ROUNDING * annual
    is_over = summed > annual + margin
    is_under = is_whole_year & (summed > 0) & (summed < annual - margin)
    fix = "Make the annual value the sum of the twelve months, or leave the months blank."
    table.flag((is_over | is_under) & ~is_filled_in, "tons", "{} does not fit its months", fix)
    if is_filled_in.any():
        column = table.roles["tons"]
        filled = table.cells[column].astype(object).mask(is_filled_in, summed)
        table.cells = table.cells.assign(**{column: filled})
        fact = (
            f"In {counted(is_filled_in.sum(), 'row')} of {table.name} with no annual value, the "
            "twelve months were added up."
        )
        table.note("monthly_values", "info", fact, count=is_filled_in.sum())


def has_points(table: Table) -> bool:
    """Tell whether a table of totals also says where its yards are."""
    has_id = "yard_id" in table.roles or "facility_id" in table.roles
    return has_id and "latitude" in table.roles and "longitude" in table.roles


def yard_ids(table: Table, is_yard: pd.Series) -> pd.Series:
    """Return each row's yard: its `yard_id`, or its facility if the table says where that is."""
    ids = table.code("yard_id")
    if "yard_id" in table.roles or not has_points(table):
        return ids
    return table.code("facility_id").where(is_yard, "")


def parts(table: Table) -> pd.Series:
    """Return what tells apart the rows that are parts of one total, and not repeats of it."""
    codes = places.stated_codes(table)
    part = codes.where(codes.isin(MERGED), "")
    for role in ("facility_id", "tribe"):
        part += "|" + table.code(role)
    for column in table.cells:
        if re.fullmatch(_PARTS, names.key(column)):
            part += "|" + table.cells[column].map(parsing.code).astype("str")
    return part.str.strip("|")


def note_tribal(table: Table, rows: pd.DataFrame) -> None:
    """Report amounts that belong to no county. `rows` has `tribe`, `pollutant` and `amount`."""
    if rows.empty:
        return
    tribes = sorted(set(rows["tribe"]))
    fact = (
        f"Tribal emissions belong to no county, so those of {counted(len(tribes), 'tribe')} "
        f"({listed(tribes, 6)}) were set aside and are in no total: {_in_words(rows)}."
    )
    table.note("tribal_rows", "warning", fact)
    if len(tribes) > 1:
        for tribe, of_tribe in rows.groupby("tribe"):
            table.note("tribal_rows", "info", f"Set aside for {tribe}: {_in_words(of_tribe)}.")


def _in_words(rows: pd.DataFrame) -> str:
    sums = rows.sort_values("amount").groupby("pollutant")["amount"].sum()
    return ", ".join(
        f"{sums[code]:,.8g} {pollutants.unit(code)} of {code}"
        for code in pollutants.in_order(sums.index)
    )
