"""SMOKE's FF10 inventories, whose columns go by position."""

import csv
import io
import re

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.files import limits
from geo_rail.files.table import Table
from geo_rail.reading import ReadOptions

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TAIL = [*(f"{m}_value" for m in _MONTHS), *(f"{m}_pctred" for m in _MONTHS), "comment"]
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

_NONPOINT_KEPT = {"region_cd": "fips", "scc": "scc", "poll": "pollutant", "ann_value": "tons"}
_KEPT = {
    "FF10_NONPOINT": _NONPOINT_KEPT,
    "FF10_POINT": _NONPOINT_KEPT
    | {"facility_id": "yard_id", "facility_name": "name"}
    | {"longitude": "longitude", "latitude": "latitude"},
}
# Rows that differ only in these are parts of one total.
_PARTS = ("tribal_code", "census_tract_cd", "shape_id", "emis_type", "unit_id", "rel_point_id",
          "process_id")  # fmt: skip
PART = "ff10_part"
_FORMAT = re.compile(r'^"?#\s*FORMAT[= \t]+(FF10_\w+)', re.I | re.M)


def is_ff10(text: str) -> bool:
    return bool(_FORMAT.search(text[:5000]))


def read_ff10(text: str, name: str, options: ReadOptions) -> Table:
    """Read the columns that matter, under the names that other tables use."""
    declared = _FORMAT.search(text)
    kind = declared[1].upper() if declared else ""
    if kind not in COLUMNS:
        raise GeoRailError(f"{name} is {kind}. Give an FF10_NONPOINT or FF10_POINT file.")
    layout, kept = COLUMNS[kind], _KEPT[kind]
    places = [layout.index(column) for column in kept]
    parts = [layout.index(column) for column in _PARTS if column in layout]
    year, rows, numbers, short = "", [], [], []
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if stated := re.match(r"#\s*YEAR[= \t]+(\d{4})", line, re.I):
            year = stated[1]
        if line.lstrip('" ').startswith("#") or not line.strip(", \t\n"):
            continue
        try:
            row = next(csv.reader([line], skipinitialspace=True))
        except csv.Error as error:
            raise limits.damaged(name, f"line {number}: {error}") from None
        if row[0].strip().lower() == "country_cd":
            continue
        if len(row) <= max(places):
            short.append(number)
            continue
        rows.append([*(row[place] for place in places), "|".join(row[p] for p in parts), year])
        numbers.append(number)
    frame = pd.DataFrame(rows, columns=[*kept.values(), PART, "year"], dtype=object)
    table = Table(name, frame, np.array(numbers), options, "line", ",", format=kind)
    for number in short:
        fix = f"Give at least the first {max(places) + 1} columns of {kind}, separated by commas."
        table.problems.add(f"line {number}", "has too few columns, or is cut short", fix)
    return table
