"""`export ff10`: county line haul as FF10_NONPOINT, and yards as FF10_POINT."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.export import smoke
from geo_rail.files import output as outputs
from geo_rail.files.ff10 import COLUMNS
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.result import selection, wording
from geo_rail.result.model import Allocation, ResultLike, load_result, protected, year_of
from geo_rail.sources import SCCS, YARD_POINT_SCC

NONPOINT, POINT, ID_KEY = "rail_nonpoint_ff10.csv", "rail_point_ff10.csv", "rail_point_ids.csv"
_ID_LENGTH, _CODE_LENGTH = 15, 16
# As in EPA's own inventory of rail yards.
_YARD = {
    "unit_id": '"1"', "rel_point_id": '"1"', "process_id": '"1"', "scc": f'"{YARD_POINT_SCC}"',
    "erptype": '"1"', "naics": '"488210"', "fac_source_type": '"151"', "fug_height": "10",
}  # fmt: skip


def export_ff10(
    result: ResultLike, output: PathLike, *, year: int | None = None, overwrite: bool = False
) -> Written:
    """Write a result as SMOKE inventories, in the folder `output`.

    Tons at yard points go in the point file. All others, unallocated ones included, go in the
    nonpoint file. A file that would have no rows is not written, since it would stop SMOKE.

    Parameters
    ----------
    result : Allocation or path
    output : path
    year : int, optional
        Needed only if the result has none.
    overwrite : bool

    Returns
    -------
    Written

    Examples
    --------
    >>> [path.name for path in geo_rail.export_ff10("result.gpkg", "smoke").files]
    ['rail_nonpoint_ff10.csv', 'rail_point_ff10.csv']
    """
    folder = outputs.check_folder(output, overwrite, [NONPOINT, POINT, ID_KEY])
    allocation, name = load_result(result)
    year = year_of(allocation, name, year)
    codes = [code for code in allocation.pollutants if code != pollutants.FUEL]
    if unfit := [code for code in codes if smoke.clean(code, _CODE_LENGTH) != code]:
        raise GeoRailError(
            f"{name}: SMOKE cannot read the pollutant names {listed(unfit)}. Use EIS codes in the "
            "totals."
        )
    if not codes:
        raise GeoRailError(
            f"{name} has fuel but no pollutant. Make emissions with `geo-rail inventory`."
        )
    values = pollutants.columns_of(codes)

    area, yards = _county_and_yard_tons(allocation, codes)
    ids = _facility_ids(yards["yard_id"])
    about = f"Locomotive emissions in short tons a year. {wording.about(allocation)}"
    changed = {old: new for old, new in ids.items() if old != new}
    filled = {
        NONPOINT: ("FF10_NONPOINT", [(_of_county(row), row) for row in area.to_dict("records")]),
        POINT: ("FF10_POINT", [(_of_yard(row, ids), row) for row in yards.to_dict("records")]),
    }
    filled = {file: contents for file, contents in filled.items() if contents[1]}
    names = [*filled, *([ID_KEY] if changed else [])]
    with outputs.staged_folder(folder, overwrite, protected(allocation), "export ff10") as stage:
        for file, (kind, rows) in filled.items():
            smoke.write_lines(stage / file, _lines(kind, year, about, rows, codes))
        if changed:
            outputs.write_csv(
                pd.DataFrame(changed.items(), columns=["yard_id", "facility_id"]), stage / ID_KEY
            )

    message = (
        f"{display.amount(area[values[0]].sum())} tons of {codes[0]} are in the nonpoint file, "
        f"{display.amount(allocation.unallocated[values[0]].sum())} of them unallocated, and "
        f"{display.amount(yards[values[0]].sum())} at {counted(len(yards), 'yard')} in the point "
        "file."
    )
    findings = [Finding("ff10_balance", "info", codes[0], message)]
    findings += selection.gaps(allocation, codes)
    if POINT not in filled:
        is_left = (folder / POINT).exists()
        message = f"{POINT} would have no rows, which stops SMOKE, so it was not written."
        message += " The one in this folder is from another run: do not use it." * is_left
        findings.append(Finding("ff10_empty", "warning" if is_left else "info", POINT, message))
    if changed:
        message = (
            f"To fit FF10, {counted(len(changed), 'yard id was', 'yard ids were')} changed; "
            f"{ID_KEY} is the key."
        )
        findings.append(Finding("ff10_ids", "warning", "yards", message))
    return Written([folder / file for file in names], findings_frame(findings))


def _county_and_yard_tons(result: Allocation, codes: list[str]) -> list[pd.DataFrame]:
    """Give the tons that are at no yard point, and those that are. NaN where none were given."""
    key, values = ["fips", "source"], pollutants.columns_of(codes)
    pairs = result.balance[key].drop_duplicates()
    is_yard = pairs["source"] == "yard"
    area = pd.concat([pairs[~is_yard], result.segment_sources[key + values], result.unallocated])
    area = pairs if area.empty else area  # rows of 0, since SMOKE aborts on a file with none
    area = area.reindex(columns=key + values).groupby(key, as_index=False)[values].sum()
    yards = result.yards[result.yards["fips"].isin(pairs["fips"][is_yard])].assign(source="yard")
    for rows in (area, yards):
        rows[values] = selection.given_tons(result, rows, codes)
    return [area, yards]


def _of_county(row: Mapping[str, Any]) -> dict[str, str]:
    return {"region_cd": f'"{row["fips"]}"', "scc": f'"{SCCS[row["source"]]}"'}


def _of_yard(row: Mapping[str, Any], ids: dict[str, str]) -> dict[str, str]:
    return _YARD | {
        "region_cd": f'"{row["fips"]}"',
        "facility_id": f'"{ids[row["yard_id"]]}"',
        "facility_name": smoke.quoted(row["name"] or row["yard_id"], 40),
        "longitude": smoke.number(row["geometry"].x),
        "latitude": smoke.number(row["geometry"].y),
    }


def _facility_ids(yard_ids: pd.Series) -> dict[str, str]:
    """Keep ids that fit. Others are shortened and end in a hash, which keeps them apart."""
    folded = yard_ids.str.upper()  # SMOKE compares ids in capitals
    clashing = set(yard_ids[folded.duplicated(keep=False)])
    fits = re.compile(rf"\w[\w. -]{{0,{_ID_LENGTH - 1}}}", re.ASCII).fullmatch
    return {old: old if fits(old) and old not in clashing else _hashed(old) for old in yard_ids}


def _hashed(yard_id: str) -> str:
    start = re.sub(r"\W", "", yard_id, flags=re.ASCII)[:6]
    return f"{start}_{hashlib.sha256(yard_id.encode()).hexdigest()[:8]}"


def _lines(
    kind: str,
    year: int,
    about: str,
    rows: list[tuple[dict[str, str], Mapping[str, float]]],
    codes: list[str],
) -> Iterator[str]:
    # The optional row of column names is left out: it is longer than SMOKE's lines may be.
    yield from (f"#FORMAT={kind}", "#COUNTRY=US", f"#YEAR={year}", *smoke.comment("#DESC=", about))
    for fields, tons in rows:
        for code, value in zip(codes, pollutants.columns_of(codes), strict=True):
            if not np.isnan(tons[value]):
                line = {"country_cd": '"US"', "poll": f'"{code}"', **fields}
                line["ann_value"] = smoke.number(tons[value])
                yield ",".join(line.get(column, "") for column in COLUMNS[kind])
