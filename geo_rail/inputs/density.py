"""Traffic density: MGT categories, or tonnage to be binned into them."""

import re

import numpy as np

from geo_rail.errors import GeoRailError
from geo_rail.files import parsing
from geo_rail.files.table import Table
from geo_rail.settings import Config
from geo_rail.spatial.ground import Array

_CATEGORY_NAMES = (
    "mgtcategory", "mgtcat", "densitycategory", "densitycode", "dencode",
    *(f"den{year % 100:02}code" for year in range(2040, 1989, -1)),
    "dens",
)  # fmt: skip
DENSITY_ROLE = {"density": (*_CATEGORY_NAMES, "mgt", "mgtm", "tonnage", "annualmgt")}
_MOST_MGT = 1000


def read_categories(table: Table, config: Config) -> Array:
    """Give each row's MGT category, 0 where it is blank."""
    column = table.roles["density"]
    values = table.numbers("density")
    given = values[~np.isnan(values)]
    name = parsing.key(column)
    kind = table.options.use("density_kind")
    if not kind and (name in _CATEGORY_NAMES or re.search("cat(egory)?$|code$|class$", name)):
        kind = "category"
    elif not kind:
        # A few stray codes such as 99 do not make a column of categories into tonnage.
        if len(given) and (given % 1 == 0).all() and (given <= 7).mean() > 0.9:
            raise GeoRailError(
                f"{table.name}, column {column}: its whole numbers, nearly all from 0 to 7, may be "
                "MGT categories or million gross tons. Add --density-kind category or "
                "--density-kind mgt."
            )
        kind = "mgt"
        message = (
            f"Column {column} was read as million gross tons and put in categories, since its "
            "values are not those of categories 0 to 7."
        )
        severity = "warning" if (given % 1 == 0).all() else "info"
        table.note("density_binned", severity, message, "--density-kind overrides that.")
    values = np.nan_to_num(values)
    if kind == "mgt":
        fix = "Give millions of gross tons a year; divide gross tons by 1,000,000."
        table.flag(values > _MOST_MGT, column, "{} is more than any line carries", fix)
        return np.searchsorted(config.mgt.lower_bounds, values, side="right")
    fix = "Use 0 to 7; or add --density-kind mgt if the column holds million gross tons."
    table.flag((values > 7) | (values % 1 != 0), column, "{} is not an MGT category", fix)
    return np.clip(values, 0, 7).astype(int)
