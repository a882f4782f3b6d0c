"""Traffic density: MGT categories, or million gross tons a year to be put in them."""

import re

import numpy as np

from geo_rail import names
from geo_rail.errors import GeoRailError
from geo_rail.files.roles import called
from geo_rail.files.table import Table
from geo_rail.settings import Config
from geo_rail.spatial.groups import Array

# The older national networks name the column for its year: DEN09CODE. The latest is taken.
_CATEGORY_NAMES = (
    *called("mgtcategory mgtcat densitycategory densitycode dencode"),
    *(f"den{year % 100:02}code" for year in range(2040, 1989, -1)),
    "dens",
)
DENSITY_ROLE = {"density": (*_CATEGORY_NAMES, "mgt", "mgtm", "tonnage", "annualmgt")}
_HIGHEST_CATEGORY = 7
_MOST_MGT = 1000
"""Well above the busiest line's tonnage, and far below any figure in plain tons."""


def read_categories(table: Table, config: Config) -> Array:
    """Return each row's MGT category, 0 where it is blank."""
    column = table.roles["density"]
    written = table.numbers("density")
    kind = table.options.use("density_kind") or _likely_kind(table, written[~np.isnan(written)])
    values = np.nan_to_num(written)
    if kind == "mgt":
        fix = "Give millions of gross tons a year; divide gross tons by 1,000,000."
        table.flag(values > _MOST_MGT, column, "{} is more than any line carries", fix)
        return np.searchsorted(config.mgt.lower_bounds, values, side="right")
    is_no_category = (values > _HIGHEST_CATEGORY) | (values % 1 != 0)
    fix = "Use 0 to 7; or add --density-kind mgt if the column holds million gross tons."
    table.flag(is_no_category, column, "{} is not an MGT category", fix)
    return np.clip(values, 0, _HIGHEST_CATEGORY).astype(int)


def _likely_kind(table: Table, values: Array) -> str:
    """Tell categories from tonnage, by the column's name or else by its values."""
    column = table.roles["density"]
    key = names.key(column)
    if key in _CATEGORY_NAMES or re.search("cat(egory)?$|code$|class$", key):
        return "category"
    are_whole = (values % 1 == 0).all()
    # A few stray codes such as 99 do not make a column of categories into tonnage.
    if len(values) and are_whole and (values <= _HIGHEST_CATEGORY).mean() > 0.9:
        raise GeoRailError(
            f"{table.name}, column {column}: its whole numbers, nearly all from 0 to 7, may be "
            "MGT categories or million gross tons. Add --density-kind category or "
            "--density-kind mgt."
        )
    fact = (
        f"Column {column} was read as million gross tons and put in categories, since its "
        "values are not those of categories 0 to 7."
    )
    severity = "warning" if are_whole else "info"
    table.note("density_binned", severity, fact, "--density-kind overrides that.")
    return "mgt"
