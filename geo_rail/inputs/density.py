"""Traffic density: MGT categories, or million gross tons a year, which also give a category."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import names
from geo_rail.errors import GeoRailError
from geo_rail.files.columns import map_distinct
from geo_rail.files.roles import called
from geo_rail.files.table import Table
from geo_rail.settings import Config
from geo_rail.sources import TRAFFIC_UNITS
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


class Density(NamedTuple):
    category: Array
    """0 where it is blank."""
    mgt: Array
    """The tonnage itself; NaN where it is blank or only a category is given."""


def read_density(table: Table, config: Config) -> Density:
    """Read each row's density. A table with no such column has none."""
    no_tonnage = np.full(len(table), np.nan)
    if "density" not in table.roles:
        return Density(np.zeros(len(table), dtype=int), no_tonnage)
    column = table.roles["density"]
    written = table.numbers("density")
    kind = table.options.use("density_kind") or _likely_kind(table, written[~np.isnan(written)])
    values = np.nan_to_num(written)
    if kind == "mgt":
        flag_impossible_mgt(table, column, values)
        return Density(np.searchsorted(config.mgt.lower_bounds, values, side="right"), written)
    is_no_category = (values > _HIGHEST_CATEGORY) | (values % 1 != 0)
    fix = "Use 0 to 7; or add --density-kind mgt if the column holds million gross tons."
    table.flag(is_no_category, column, "{} is not an MGT category", fix)
    return Density(np.clip(values, 0, _HIGHEST_CATEGORY).astype(int), no_tonnage)


def flag_impossible_mgt(table: Table, column: str, values: Array) -> None:
    fix = "Give millions of gross tons a year; divide gross tons by 1,000,000."
    table.flag(values > _MOST_MGT, column, "{} is more than any line carries", fix)


def density_words(segments: pd.DataFrame, is_older: bool, *, exact: bool = True) -> Array:
    """Return each segment's density as a reader is told of it, or ''."""
    origin = ", from an older file" if is_older else ""

    def of_category(category: int | None) -> str:
        return f"MGT category {category}{origin}" if category else ""

    def of_tonnage(mgt: float | None) -> str:
        return f"{mgt:.4g} {TRAFFIC_UNITS['mgt']}{origin}" if mgt else ""

    words = map_distinct(segments["mgt_category"], of_category).to_numpy(dtype=object)
    if not exact:
        return words
    tonnage = map_distinct(segments["mgt"], of_tonnage).to_numpy(dtype=object)
    return np.where(tonnage != "", tonnage, words)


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
        f"Column {column} was read as million gross tons, since its "
        "values are not those of categories 0 to 7."
    )
    severity = "warning" if are_whole else "info"
    table.note("density_binned", severity, fact, "--density-kind overrides that.")
    return "mgt"
