"""`export cers`: county totals as CERS 2.0 XML, for EPA's Emissions Inventory System (EIS)."""

import re
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import msgspec
import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.errors import Problems, counted, listed
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.counties import read_counties
from geo_rail.pollutants import FUEL, in_order, known_code
from geo_rail.result import selection, wording
from geo_rail.result.model import ResultLike, load_result, protected, year_of
from geo_rail.settings import Config, ConfigLike, Eis, load_config
from geo_rail.sources import SCCS

_HEADER = "http://www.exchangenetwork.net/schema/header/2"
_CER = "http://www.exchangenetwork.net/schema/cer/2"
_NOT_IN_EIS = ("BC", "HC", "CO2E")
"""Codes that geo_rail itself uses, and that EIS does not take."""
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
        An .xml.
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
    target = outputs.check_target(output, overwrite, [".xml"], [result, config])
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
    skipped = [] if pollutants else [code for code in codes if code in _NOT_IN_EIS]
    rows = allocation.balance
    rows = rows[rows["given"] & rows["pollutant"].isin(set(codes) - set(skipped))]
    yard_rows = rows[rows["source"] == "yard"]
    rows = rows.drop(yard_rows.index) if without_yards else rows
    _check(rows, who, year, settings, Problems(f"The EIS submission from {name}"))

    periods = {"A": 1.0} | (
        {"O3D": settings.inventory.summer_weekday_factor / 365} if ozone_day else {}
    )
    document = _document(rows, who, year, periods, production, wording.about(allocation))
    with outputs.staged_file(target, overwrite, protected(allocation)) as scratch:
        ElementTree(document).write(scratch, encoding="utf-8", xml_declaration=True)

    code = in_order(rows["pollutant"])[0]
    tons, at_yards = (
        display.amount(f["input_tons"][f["pollutant"] == code].sum()) for f in (rows, yard_rows)
    )
    summary = (
        f"This {'production' if production else 'QA'} submission has {tons} tons of {code} in "
        f"{counted(rows['fips'].nunique(), 'county', 'counties')}, under calculation method "
        f"{who.method_code} ({_SPECIATED} for HAPs). EIS has checks beyond those applied here."
    )
    warnings = {
        f"The {at_yards} yard tons of {code} are left out, and reach the inventory only as EPA's "
        "own points." if without_yards else
        f"The {at_yards} yard tons of {code} are included. EPA has points of its own for most "
        "yards, so they may count twice; --without-yards leaves them out.": len(yard_rows),
        f"{listed(skipped)} is not an EIS pollutant, and was left out.": skipped,
        "EIS takes actual emissions, and this result is marked: "
        f"{wording.about(allocation)}": allocation.provenance.get("notice")
        or "uncontrolled" in allocation.provenance.get("scenario", "").lower(),
    }  # fmt: skip
    findings = [
        Finding("eis", "warning", "eis", text) for text, applies in warnings.items() if applies
    ]
    findings += [Finding("eis", "info", "eis", summary), *selection.gaps(allocation, codes)]
    return Written([target], findings_frame(findings))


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
    for code in in_order(rows["pollutant"]):
        if code in (FUEL, *_NOT_IN_EIS) or known_code(code) != code:
            fix = "Use EIS codes in the totals, or name the others with --pollutant."
            problems.add(f"pollutant {code}", "is not an EIS code", fix)
    dust = rows.pivot(index=["fips", "source"], columns="pollutant", values="input_tons")
    dust = dust.reindex(columns=["PM25-PRI", "PM10-PRI"])
    for (fips, source), fine, coarse in dust[
        dust["PM25-PRI"] > dust["PM10-PRI"] * (1 + 1e-9)
    ].itertuples():
        cause = f"PM2.5 ({fine:.8g} tons) is above PM10 ({coarse:.8g})"
        problems.add(
            f"county {fips}, {source}", cause, "Correct the totals: PM2.5 is part of PM10."
        )
    problems.raise_if_any()


def _add(parent: Element, tag: str, text: object = None) -> Element:
    child = SubElement(parent, f"{parent.tag.partition(':')[0]}:{tag}")
    child.text = None if text is None else re.sub("[\x00-\x1f]", " ", str(text))
    return child


def _document(
    rows: pd.DataFrame, who: Eis, year: int, periods: dict[str, float], production: bool, about: str
) -> Element:
    document = Element(
        "hdr:Document", {"xmlns:hdr": _HEADER, "xmlns:cer": _CER, "id": f"_{uuid.uuid4()}"}
    )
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
    cers = SubElement(_add(document, "Payload"), "cer:CERS")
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
            if {"PM25-PRI", "PM10-PRI"} <= tons.keys():  # rounding keeps an order, once it holds
                tons["PM25-PRI"] = min(tons["PM25-PRI"], tons["PM10-PRI"])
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
