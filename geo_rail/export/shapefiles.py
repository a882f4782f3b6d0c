"""Segments and yards as shapefiles, with a key to their ten-character names."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_rail.files import output as outputs
from geo_rail.pollutants import CO2E, FUEL, column_of, columns_of, full_unit, plain_label
from geo_rail.result import selection
from geo_rail.result.layout import LAYERS
from geo_rail.result.model import Allocation

_LONGEST_NAME = 10


class _Field(NamedTuple):
    name: str
    meaning: str


_FIELDS = {
    "segment_id": _Field("SEGMENT_ID", "The link's id, with its county if the link was cut"),
    "link_id": _Field("LINK_ID", "The id in the input network"),
    "fips": _Field("FIPS", "County FIPS code"),
    "length_mi": _Field("LENGTH_MI", "Miles"),
    "mgt_category": _Field("MGT_CAT", "Traffic density category, 0 to 7"),
    "owner": _Field("OWNER", "Reporting mark of the first owner"),
    "net": _Field("NET", "Track type"),
    "traffic_basis": _Field("TRAFFIC", "How well inferred traffic is pinned down"),
    "yard_id": _Field("YARD_ID", "The id in the yard list"),
    "name": _Field("NAME", "Yard name"),
    "method": _Field("METHOD", "How the yard got its tons"),
    "share": _Field("SHARE", "Its part of the county's yard total"),
    "operator": _Field("OPERATOR", "Railroad"),
    "railroad_class": _Field("RR_CLASS", "The operator's class"),
    "operator_from": _Field("OPER_FROM", "Where the operator came from"),
    "notice": _Field("NOTICE", "What to know about the data"),
}


def write_shapefiles(
    result: Allocation, codes: list[str], part_of_year: float, is_daily: bool, path: Path
) -> None:
    """Write segments at `path`, and beside it the yards, the key and the unallocated tons."""
    fields = _fields(codes, is_daily)
    short_names = {column: field.name for column, field in fields.items()}
    notice = result.provenance.get("notice")

    key = []
    for layer, file, geometry_type in (
        ("segments", path, "LineString"),
        ("yards", path.with_stem(f"{path.stem}_yards"), "Point"),
    ):
        frame = outputs.with_notice(_layer(result, layer, codes, part_of_year), notice)
        for column in frame.columns.drop("geometry"):
            key.append((file.name, fields[column].name, fields[column].meaning, column))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has been truncated.*")
            frame.rename(columns=short_names).to_file(
                outputs.gdal_path(file), encoding="utf-8", geometry_type=geometry_type, index=False
            )
    key_table = pd.DataFrame(key, columns=["file", "field", "meaning", "geopackage_column"])
    outputs.write_csv(key_table, path.with_name(f"{path.stem}_key.csv"))

    tons = selection.given_tons(result, result.unallocated, codes) * part_of_year
    unallocated = result.unallocated[["fips", "source", "reason"]].join(tons)
    unallocated = outputs.with_notice(unallocated, notice)
    unallocated = unallocated.rename(columns=short_names).rename(columns=str.upper)
    outputs.write_csv(unallocated, path.with_name(f"{path.stem}_unallocated.csv"))


def _layer(
    result: Allocation, layer: str, codes: list[str], part_of_year: float
) -> gpd.GeoDataFrame:
    """Return a layer's tons for the period, blank where the totals gave no figure."""
    columns = columns_of(codes)
    frame = getattr(result, layer)[[*LAYERS[layer].columns, *columns, "geometry"]].copy()
    frame[columns] *= part_of_year
    if result.provenance["class1_weight"] != "inferred":
        frame = frame.drop(columns="traffic_basis", errors="ignore")
    for code in codes:
        frame.loc[~_has_figure(result, layer, code), column_of(code)] = np.nan
    return frame


def _has_figure(result: Allocation, layer: str, code: str) -> np.ndarray:
    if layer == "yards":
        return selection.is_given(result, result.yards.assign(source="yard"), code)
    rows = result.segment_sources
    with_figure = rows["segment_id"][selection.is_given(result, rows, code)]
    return result.segments["segment_id"].isin(with_figure).to_numpy()


def _fields(codes: list[str], is_daily: bool) -> dict[str, _Field]:
    """Return the short name and the meaning of each GeoPackage column."""
    fields = dict(_FIELDS)
    period = "summer weekday" if is_daily else "year"
    for code in codes:
        taken = {field.name for field in fields.values()}
        name = _made_unique(_short_name(code, is_daily), taken)
        meaning = f"{plain_label(code)}, {full_unit(code)} per {period}"
        fields[column_of(code)] = _Field(name, meaning)
    return fields


def _short_name(code: str, is_daily: bool) -> str:
    if code == FUEL:
        return "FUEL_GPD" if is_daily else "FUEL_GAL"
    if code == CO2E:
        return "CO2E_MTPD" if is_daily else "CO2E_MTPY"
    stem = re.sub(r"[^A-Z0-9]", "", code.upper().removesuffix("-PRI"))
    if stem[:1].isdigit():  # a CAS number, and a name must start with a letter
        return f"C{stem}"[:_LONGEST_NAME]
    return stem[:6] + ("_TPD" if is_daily else "_TPY")


def _made_unique(name: str, taken: set[str]) -> str:
    number = 1
    while name in taken:
        number += 1
        ending = f"_{number}"
        name = name[: _LONGEST_NAME - len(ending)] + ending
    return name
