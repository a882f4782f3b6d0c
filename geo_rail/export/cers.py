"""`export cers`: county totals as CERS 2.0 XML, for EPA's Emissions Inventory System (EIS)."""

import re
import uuid
import zipfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import msgspec
import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.errors import Problems, counted
from geo_rail.export import eis_codes
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.counties import read_counties
from geo_rail.pollutants import in_order
from geo_rail.result import selection, wording
from geo_rail.result.model import ResultLike, load_result, protected, year_of
from geo_rail.settings import Config, ConfigLike, Eis, load_config
from geo_rail.sources import SCCS

_HEADER = "http://www.exchangenetwork.net/schema/header/2"
_CER = "http://www.exchangenetwork.net/schema/cer/2"
_FINE_AND_COARSE = (("PM25-PRI", "PM10-PRI"), ("PM25-FIL", "PM10-FIL"))
_NEWER_COUNTIES = ("02063", "02066", *(f"091{n}0" for n in range(1, 10)))
_SPECIATED = "5"


def export_cers(
    result: ResultLike,
    output: PathLike,
    *,
    user_id: str | None = None,
    program_system: str | None = None,
    author: str | None = None,
    agency: str | None = None,
    year: int | None = None,
    pollutants: str | Sequence[str] = (),
    ozone_day: bool = False,
    without_yards: bool = False,
    production: bool = False,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write county totals as a nonpoint submission to EIS, after applying its known checks.

    Parameters
    ----------
    result : Allocation or path
    output : path
        An .xml, or a .zip of it, as EIS takes it.
    user_id, program_system, author, agency : str
        Needed, here or under ``[eis]`` in the config.
    year : int, optional
        Needed only if the result has none.
    pollutants : str or list, optional
        By default all that EIS takes.
    ozone_day : bool
        Add an ozone-season day: annual / 365 x the config's `summer_weekday_factor`.
    without_yards : bool
        Leave out yard tons, which EPA has as points for most yards.
    production : bool
        Mark it for production, in place of QA.
    config : path or dict, optional
    overwrite : bool

    Returns
    -------
    Written

    Raises
    ------
    GeoRailError
        Listing every failed check.

    Examples
    --------
    >>> who = {"user_id": "ID", "program_system": "CODE", "author": "Analyst", "agency": "Agency"}
    >>> geo_rail.export_cers("result.gpkg", "eis.xml", **who).files[0].name
    'eis.xml'
    """
    target = outputs.check_target(output, overwrite, [".xml", ".zip"], [result, config])
    given = {
        "user_id": user_id,
        "program_system": program_system,
        "author": author,
        "agency": agency,
    }
    settings = load_config(config)
    who = msgspec.structs.replace(settings.eis, **{k: v for k, v in given.items() if v is not None})
    allocation, name = load_result(result)
    year = year_of(allocation, name, year)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    sorted_codes = eis_codes.sort_out(codes, year, were_named=bool(selection.named(pollutants)))
    rows = allocation.balance
    rows = rows[rows["given"] & rows["pollutant"].isin(sorted_codes.sent)]
    rows = rows.assign(pollutant=rows["pollutant"].map(sorted_codes.sent))
    yard_rows = rows[rows["source"] == "yard"]
    rows = rows.drop(yard_rows.index) if without_yards else rows
    problems = Problems(f"The EIS submission from {name}")
    for code, cause in sorted_codes.refused.items():
        fix = "Use EIS codes in the totals, or name the others with --pollutant."
        problems.add(f"pollutant {code}", cause, fix)
    _check(rows, who, year, settings, problems)

    periods = {"A": 1.0} | (
        {"O3D": settings.inventory.summer_weekday_factor / 365} if ozone_day else {}
    )
    document = _document(rows, who, year, periods, production, wording.about(allocation))
    with outputs.staged_file(target, overwrite, protected(allocation)) as scratch:
        _write(document, scratch)

    code = in_order(rows["pollutant"])[0]
    tons, at_yards = (
        display.amount(f["input_tons"][f["pollutant"] == code].sum()) for f in (rows, yard_rows)
    )
    summary = (
        f"This {'production' if production else 'QA'} submission has {tons} tons of {code} in "
        f"{counted(rows['fips'].nunique(), 'county', 'counties')}, under calculation method "
        f"{who.method_code} ({_SPECIATED} for HAPs). EIS has checks beyond those applied here."
    )
    findings = sorted_codes.findings
    if len(yard_rows):
        findings.append(_yard_finding(f"{at_yards} yard tons of {code}", without_yards))
    is_uncontrolled = "uncontrolled" in allocation.provenance.get("scenario", "").lower()
    if allocation.provenance.get("notice") or is_uncontrolled:
        fact = f"EIS takes actual emissions, and this result is marked: {wording.about(allocation)}"
        findings.append(Finding("eis", "warning", "eis", fact))
    findings += [Finding("eis", "info", "eis", summary), *selection.gaps(allocation, codes)]
    return Written([target], findings_frame(findings))


def _yard_finding(tons: str, is_left_out: bool) -> Finding:
    if is_left_out:
        fact = f"The {tons} are left out, and reach the inventory only as EPA's own points."
        return Finding("eis", "warning", "yard", fact)
    fact = (
        f"The {tons} are included. In a county where EPA has rail yard points, it reassigns an "
        "agency's county yard emissions to those yards, to avoid double counting (2023 NEI "
        "technical support document, section 8.3.2)."
    )
    return Finding("eis", "info", "yard", fact, "--without-yards leaves them out.")


def _write(document: Element, path: Path) -> None:
    text = tostring(document, encoding="utf-8", xml_declaration=True)
    if path.suffix.lower() == ".xml":
        path.write_bytes(text)
        return
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.xml", text)


def _check(rows: pd.DataFrame, who: Eis, year: int, config: Config, problems: Problems) -> None:
    for key, value in msgspec.structs.asdict(who).items():
        if not value.strip() or not value.isprintable():
            cause = "has a control character" if value.strip() else "is not given"
            flag = "" if key == "method_code" else f"--{key.replace('_', '-')}, or "
            problems.add(key, cause, f"Give {flag}{key} under [eis] in the config.")
    if rows.empty:
        problems.add(
            "emissions", "there are none to submit", "Check --pollutant and --without-yards."
        )
    valid = {*read_counties(None, config)[0]["fips"], *_NEWER_COUNTIES} - {"02261" * (year >= 2020)}
    for fips in sorted(set(rows["fips"]) - valid):
        fix = (
            "Use the Census's codes of that year in the totals, with "
            "their boundaries in --counties."
        )
        problems.add(f"county {fips}", f"is not a county code of {year}", fix)
    tons = rows.pivot(index=["fips", "source"], columns="pollutant", values="input_tons")
    for fine_code, coarse_code in _FINE_AND_COARSE:
        dust = tons.reindex(columns=[fine_code, coarse_code])
        is_above = dust[fine_code] > dust[coarse_code] * (1 + 1e-9)
        for (fips, source), fine, coarse in dust[is_above].itertuples():
            cause = f"PM2.5 ({fine:.8g} tons) is above PM10 ({coarse:.8g}), as {fine_code}"
            fix = "Correct the totals: PM2.5 is part of PM10."
            problems.add(f"county {fips}, {source}", cause, fix)
    problems.raise_if_any()


def _add(parent: Element, tag: str, text: object = None) -> Element:
    child = SubElement(parent, f"{parent.tag.partition(':')[0]}:{tag}")
    child.text = None if text is None else re.sub("[\x00-\x1f]", " ", str(text))
    return child


def _document(
    rows: pd.DataFrame, who: Eis, year: int, periods: dict[str, float], production: bool, about: str
) -> Element:
    document = Element("hdr:Document", {"xmlns:hdr": _HEADER, "id": f"_{uuid.uuid4()}"})
    header = _add(document, "Header")
    for tag, text in {
        "AuthorName": who.author,
        "OrganizationName": who.agency,
        "DocumentTitle": "EIS",
        "CreationDateTime": datetime.now(UTC).isoformat(timespec="seconds"),
        "DataFlowName": "CERS_v2",
    }.items():
        _add(header, tag, text)
    for name, value in (
        ("SubmissionType", "Production" if production else "QA"),
        ("DataCategory", "Nonpoint"),
    ):
        entry = _add(header, "Property")
        _add(entry, "PropertyName", name)
        _add(entry, "PropertyValue", value)
    # As in EPA's own submissions, the payload declares its namespace, and so can stand alone.
    cers = SubElement(_add(document, "Payload"), "cer:CERS", {"xmlns:cer": _CER})
    _add(cers, "UserIdentifier", who.user_id)
    _add(cers, "ProgramSystemCode", who.program_system)
    _add(cers, "EmissionsYear", year)
    if about:
        _add(cers, "SubmittalComment", about[:400])
    for fips, county in rows.groupby("fips"):
        location = _add(cers, "Location")
        _add(location, "StateAndCountyFIPSCode", fips)
        for source, some in county.groupby("source"):
            process = _add(location, "LocationEmissionsProcess")
            _add(process, "SourceClassificationCode", SCCS[source])
            tons = dict(zip(some["pollutant"], some["input_tons"], strict=True))
            for fine, coarse in _FINE_AND_COARSE:
                if fine in tons and coarse in tons:  # rounding keeps an order, once it holds
                    tons[fine] = min(tons[fine], tons[coarse])
            for kind, scale in periods.items():
                period = _add(process, "ReportingPeriod")
                _add(period, "ReportingPeriodTypeCode", kind)
                for code, amount in tons.items():
                    emissions = _add(period, "ReportingPeriodEmissions")
                    _add(emissions, "PollutantCode", code)
                    digits = np.format_float_positional(
                        amount * scale, 6, fractional=False, trim="-"
                    )
                    _add(emissions, "TotalEmissions", digits)
                    _add(emissions, "EmissionsUnitofMeasureCode", "TON")
                    method = _SPECIATED if code.isdigit() else who.method_code
                    _add(emissions, "EmissionCalculationMethodCode", method)
    indent(document, " ")
    return document
