"""SMOKE's FF10 inventories, whose columns go by position."""

import csv
import io
import re

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.files import limits
from geo_rail.files.table import Table
from geo_rail.settings.reading import ReadOptions

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
MONTH_COLUMNS = [f"{month}_value" for month in _MONTHS]
_TAIL = [*MONTH_COLUMNS, *(f"{month}_pctred" for month in _MONTHS), "comment"]
_NONPOINT = """
    country_cd region_cd tribal_code census_tract_cd shape_id scc emis_type poll ann_value
    ann_pct_red control_ids control_measures current_cost cumulative_cost projection_factor
    reg_codes calc_method calc_year date_updated data_set_id
"""
_POINT = """
    country_cd region_cd tribal_code facility_id unit_id rel_point_id process_id agy_facility_id
    agy_unit_id agy_rel_point_id agy_process_id scc poll ann_value ann_pct_red facility_name
    erptype stkhgt stkdiam stktemp stkflow stkvel naics longitude latitude ll_datum
    horiz_coll_mthd design_capacity design_capacity_units reg_codes fac_source_type
    unit_type_code control_ids control_measures current_cost cumulative_cost projection_factor
    submitter_id calc_method data_set_id facil_category_code oris_facility_code oris_boiler_id
    ipm_yn calc_year date_updated fug_height fug_width_xdim fug_length_ydim fug_angle zipcode
    annual_avg_hours_per_year
"""
COLUMNS = {"FF10_NONPOINT": _NONPOINT.split() + _TAIL, "FF10_POINT": _POINT.split() + _TAIL}

# The columns that matter, with the names that other tables use for them.
_RENAMED = {
    "country_cd": "country",
    "region_cd": "fips",
    "scc": "scc",
    "poll": "pollutant",
    "ann_value": "tons",
    "facility_id": "yard_id",
    "facility_name": "name",
    "longitude": "longitude",
    "latitude": "latitude",
}
# Rows that differ only in these are parts of one total.
_PARTS = (
    "tribal_code",
    "census_tract_cd",
    "shape_id",
    "emis_type",
    "unit_id",
    "rel_point_id",
    "process_id",
)
PART = "ff10_part"
_FORMAT = re.compile(r'^"?#\s*FORMAT[= \t]+(FF10_\w+)', re.I | re.M)
_YEAR = re.compile(r"#\s*YEAR[= \t]+(\d{4})", re.I)
_COUNTRY = re.compile(r"#\s*COUNTRY[= \t]+(\w[\w ]*)", re.I)


def is_ff10(text: str) -> bool:
    return bool(_FORMAT.search(text[:5000]))


def positions(kind: str) -> dict[str, int]:
    """Return where in a line each column that we read is, under our name for it."""
    layout = COLUMNS[kind]
    return {ours: layout.index(theirs) for theirs, ours in _RENAMED.items() if theirs in layout}


def read_ff10(text: str, name: str, options: ReadOptions) -> Table:
    """Read the columns that matter, under the names that other tables use."""
    declared = _FORMAT.search(text)
    kind = declared[1].upper() if declared else ""
    if kind not in COLUMNS:
        raise GeoRailError(f"{name} is {kind}. Give an FF10_NONPOINT or FF10_POINT file.")
    layout = COLUMNS[kind]
    wanted = positions(kind)
    fewest_fields = max(wanted.values()) + 1
    part_positions = [layout.index(column) for column in _PARTS if column in layout]
    january = layout.index(MONTH_COLUMNS[0])

    # A header line holds for the rows after it, until the next of its kind.
    year = ""
    country = ""
    rows = []
    line_numbers = []
    short_lines = []
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.lstrip('" ').startswith("#"):
            year = _header_value(_YEAR, line) or year
            country = _header_value(_COUNTRY, line) or country
            continue
        fields = _fields(line, name, number)
        if not line.strip(", \t\n") or fields[0].strip().lower() == "country_cd":
            continue
        if len(fields) < fewest_fields:
            short_lines.append(number)
            continue
        row = {column: fields[position] for column, position in wanted.items()}
        row["country"] = row["country"] or country
        row[PART] = "|".join(fields[position] for position in part_positions)
        row["year"] = year
        months = fields[january : january + len(MONTH_COLUMNS)]
        if any(months):
            row.update(zip(MONTH_COLUMNS, months, strict=False))
        rows.append(row)
        line_numbers.append(number)

    cells = pd.DataFrame(rows, dtype=object)
    table = Table(name, cells, np.array(line_numbers), options, "line", ",", format=kind)
    for number in short_lines:
        fix = f"Give at least the first {fewest_fields} columns of {kind}, separated by commas."
        table.problems.add(f"line {number}", "has too few columns, or is cut short", fix)
    return table


def _header_value(pattern: re.Pattern[str], line: str) -> str:
    match = pattern.match(line.lstrip('" '))
    return match[1].strip() if match else ""


def _fields(line: str, name: str, number: int) -> list[str]:
    try:
        return next(csv.reader([line], skipinitialspace=True))
    except csv.Error as error:
        raise limits.damaged(name, f"line {number}: {error}") from None
