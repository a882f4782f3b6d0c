"""`export ff10`: county line haul as FF10_NONPOINT, and yards as FF10_POINT."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.export import smoke
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.ff10 import COLUMNS
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.result import selection, wording
from geo_rail.result.model import Allocation, ResultLike, protected, year_of
from geo_rail.result.opening import load_result
from geo_rail.sources import SCCS, YARD_POINT_SCC

NONPOINT = "rail_nonpoint_ff10.csv"
POINT = "rail_point_ff10.csv"
ID_KEY = "rail_point_ids.csv"
# The most characters that SMOKE reads.
_ID_LENGTH = 15
_CODE_LENGTH = 16
_NAME_LENGTH = 40
# As in EPA's own inventory of rail yards.
_FIELDS_OF_EVERY_YARD = {
    "unit_id": '"1"',
    "rel_point_id": '"1"',
    "process_id": '"1"',
    "scc": f'"{YARD_POINT_SCC}"',
    "erptype": '"1"',
    "naics": '"488210"',
    "fac_source_type": '"151"',
    "fug_height": "10",
}


def export_ff10(
    result: ResultLike, output: PathLike, *, year: int | None = None, overwrite: bool = False
) -> Written:
    """Write a result as SMOKE inventories, in short tons a year.

    Tons at yard points go in the point file. All others, unallocated ones included, go in the
    nonpoint file. A file that would have no rows is not written, since it would stop SMOKE.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        The folder to write in.
    year : int, optional
        The inventory year. Needed only if the result has none.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The inventories, and a key if a yard's id had to be changed to fit.

    Raises
    ------
    GeoRailError
        If there is no year, SMOKE cannot read a pollutant's name, or the files cannot be written.

    Examples
    --------
    >>> [path.name for path in geo_rail.export_ff10("result.gpkg", "smoke").files]
    ['rail_nonpoint_ff10.csv', 'rail_point_ff10.csv']
    """
    folder = outputs.check_folder(output, overwrite, [NONPOINT, POINT, ID_KEY])
    allocation, name = load_result(result)
    year = year_of(allocation, name, year)
    codes = _codes_for_smoke(allocation, name)
    counties = _county_tons(allocation, codes)
    yards = _yard_tons(allocation, codes)
    facility_ids = _facility_ids(yards["yard_id"])
    changed_ids = {old: new for old, new in facility_ids.items() if old != new}

    about = f"Locomotive emissions in short tons a year. {wording.about(allocation)}"
    inventories = {}
    if len(counties):
        fields = [_county_fields(county) for county in counties.itertuples()]
        inventories[NONPOINT] = _lines("FF10_NONPOINT", year, about, fields, counties, codes)
    if len(yards):
        fields = [_yard_fields(yard, facility_ids[yard.yard_id]) for yard in yards.itertuples()]
        inventories[POINT] = _lines("FF10_POINT", year, about, fields, yards, codes)

    files = list(inventories)
    with staging.staged_folder(folder, overwrite, protected(allocation), "export ff10") as stage:
        for file, lines in inventories.items():
            smoke.write_lines(stage / file, lines)
        if changed_ids:
            key = pd.DataFrame(changed_ids.items(), columns=["yard_id", "facility_id"])
            outputs.write_csv(key, stage / ID_KEY)
            files.append(ID_KEY)

    findings = [_balance_finding(allocation, counties, yards, codes[0])]
    findings += selection.gaps(allocation, codes)
    if POINT not in inventories:
        findings.append(_no_points_finding(folder))
    if changed_ids:
        how_many = counted(len(changed_ids), "yard id was", "yard ids were")
        message = f"To fit FF10, {how_many} changed; {ID_KEY} is the key."
        findings.append(Finding("ff10_ids", "warning", "yards", message))
    return Written([folder / file for file in files], findings_frame(findings))


def _codes_for_smoke(result: Allocation, name: str) -> list[str]:
    codes = [code for code in result.pollutants if code != pollutants.FUEL]
    unfit = [code for code in codes if smoke.clean(code, _CODE_LENGTH) != code]
    if unfit:
        raise GeoRailError(
            f"{name}: SMOKE cannot read the pollutant names {listed(unfit)}. Use EIS codes in the "
            "totals."
        )
    if not codes:
        raise GeoRailError(
            f"{name} has fuel but no pollutant. Make emissions with `geo-rail inventory`."
        )
    return codes


def _county_tons(result: Allocation, codes: list[str]) -> pd.DataFrame:
    """Return by county and source the tons that are at no yard point. NaN where none were given."""
    key = ["fips", "source"]
    columns = pollutants.columns_of(codes)
    given = result.balance[key].drop_duplicates()
    line_haul = given[given["source"] != "yard"]  # so that a total of 0 keeps its row
    rows = pd.concat([line_haul, result.segment_sources[key + columns], result.unallocated])
    if rows.empty:
        rows = given  # as rows of 0, since SMOKE aborts on a file with none
    tons = rows.reindex(columns=key + columns).groupby(key, as_index=False)[columns].sum()
    tons[columns] = selection.given_tons(result, tons, codes)
    return tons


def _yard_tons(result: Allocation, codes: list[str]) -> pd.DataFrame:
    """Return the yards of counties that have a yard total. NaN where no tons were given."""
    with_total = result.balance.loc[result.balance["source"] == "yard", "fips"]
    yards = result.yards[result.yards["fips"].isin(with_total)].assign(source="yard")
    yards[pollutants.columns_of(codes)] = selection.given_tons(result, yards, codes)
    return yards


def _county_fields(county: Any) -> dict[str, str]:
    return {"region_cd": f'"{county.fips}"', "scc": f'"{SCCS[county.source]}"'}


def _yard_fields(yard: Any, facility_id: str) -> dict[str, str]:
    return _FIELDS_OF_EVERY_YARD | {
        "region_cd": f'"{yard.fips}"',
        "facility_id": f'"{facility_id}"',
        "facility_name": smoke.quoted(yard.name or yard.yard_id, _NAME_LENGTH),
        "longitude": smoke.number(yard.geometry.x),
        "latitude": smoke.number(yard.geometry.y),
    }


def _facility_ids(yard_ids: pd.Series) -> dict[str, str]:
    """Keep ids that fit. Others are shortened and end in a hash, which keeps them apart."""
    clashes = yard_ids.str.upper().duplicated(keep=False)  # SMOKE compares ids in capitals
    facility_ids = {}
    for yard_id, is_clashing in zip(yard_ids, clashes, strict=True):
        is_plain = re.fullmatch(r"\w[\w. -]*", yard_id, re.ASCII)
        if is_plain and len(yard_id) <= _ID_LENGTH and not is_clashing:
            facility_ids[yard_id] = yard_id
        else:
            start = re.sub(r"\W", "", yard_id, flags=re.ASCII)[:6]
            facility_ids[yard_id] = f"{start}_{hashlib.sha256(yard_id.encode()).hexdigest()[:8]}"
    return facility_ids


def _lines(
    kind: str,
    year: int,
    about: str,
    fields_by_row: list[dict[str, str]],
    rows: pd.DataFrame,
    codes: list[str],
) -> list[str]:
    """Return an FF10 file, with a line for each row and each pollutant that it has a figure for."""
    # The optional row of column names is left out: it is longer than SMOKE's lines may be.
    lines = [f"#FORMAT={kind}", "#COUNTRY=US", f"#YEAR={year}", *smoke.comment("#DESC=", about)]
    tons_by_row = rows[pollutants.columns_of(codes)].to_numpy(dtype=float).tolist()
    for fields, row_tons in zip(fields_by_row, tons_by_row, strict=True):
        for code, tons in zip(codes, row_tons, strict=True):
            if np.isnan(tons):
                continue
            line = {"country_cd": '"US"', "poll": f'"{code}"', "ann_value": smoke.number(tons)}
            line |= fields
            lines.append(",".join(line.get(column, "") for column in COLUMNS[kind]))
    return lines


def _balance_finding(
    result: Allocation, counties: pd.DataFrame, yards: pd.DataFrame, code: str
) -> Finding:
    column = pollutants.column_of(code)
    message = (
        f"{display.amount(counties[column].sum())} tons of {code} are in the nonpoint file, "
        f"{display.amount(result.unallocated[column].sum())} of them unallocated, and "
        f"{display.amount(yards[column].sum())} at {counted(len(yards), 'yard')} in the point file."
    )
    return Finding("ff10_balance", "info", code, message)


def _no_points_finding(folder: Path) -> Finding:
    message = f"{POINT} would have no rows, which stops SMOKE, so it was not written."
    if not (folder / POINT).exists():
        return Finding("ff10_empty", "info", POINT, message)
    message += " The one in this folder is from another run: do not use it."
    return Finding("ff10_empty", "warning", POINT, message)
