"""The XML of a nonpoint submission to EIS, in the CERS 2.0 schema."""

import re
import uuid
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd

from geo_rail.settings import Eis
from geo_rail.sources import SCCS

_HEADER_NAMESPACE = "http://www.exchangenetwork.net/schema/header/2"
_CERS_NAMESPACE = "http://www.exchangenetwork.net/schema/cer/2"
_LONGEST_COMMENT = 400
_SIGNIFICANT_DIGITS = 6
FINE_AND_COARSE = (("PM25-PRI", "PM10-PRI"), ("PM25-FIL", "PM10-FIL"))
"""EIS refuses a submission in which the first of a pair is above the second."""
SPECIATED = "5"
"""EIS's code for the method of a HAP that is a fraction of another pollutant."""


@dataclass(frozen=True)
class Submission:
    rows: pd.DataFrame
    """`fips`, `source`, `pollutant` as an EIS code, and `input_tons`."""
    who: Eis
    year: int
    periods: dict[str, float]
    """EIS's code for each period, with the part of a year's tons that falls in it."""
    is_production: bool
    comment: str


def write_submission(submission: Submission, path: Path) -> None:
    """Write an .xml, or a .zip that holds one."""
    document = Element("hdr:Document", {"xmlns:hdr": _HEADER_NAMESPACE, "id": f"_{uuid.uuid4()}"})
    _add_header(document, submission)
    _add_payload(document, submission)
    indent(document, " ")
    text = tostring(document, encoding="utf-8", xml_declaration=True)
    if path.suffix.lower() == ".xml":
        path.write_bytes(text)
        return
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.xml", text)


def _add(parent: Element, tag: str, text: object = None) -> Element:
    """Add a child in its parent's namespace."""
    namespace = parent.tag.partition(":")[0]
    child = SubElement(parent, f"{namespace}:{tag}")
    if text is not None:
        child.text = re.sub("[\x00-\x1f]", " ", str(text))  # XML cannot hold control characters
    return child


def _add_header(document: Element, submission: Submission) -> None:
    header = _add(document, "Header")
    _add(header, "AuthorName", submission.who.author)
    _add(header, "OrganizationName", submission.who.agency)
    _add(header, "DocumentTitle", "EIS")
    _add(header, "CreationDateTime", datetime.now(UTC).isoformat(timespec="seconds"))
    _add(header, "DataFlowName", "CERS_v2")
    properties = {
        "SubmissionType": "Production" if submission.is_production else "QA",
        "DataCategory": "Nonpoint",
    }
    for name, value in properties.items():
        entry = _add(header, "Property")
        _add(entry, "PropertyName", name)
        _add(entry, "PropertyValue", value)


def _add_payload(document: Element, submission: Submission) -> None:
    # As in EPA's own submissions, the payload declares its namespace, and so can stand alone.
    cers = SubElement(_add(document, "Payload"), "cer:CERS", {"xmlns:cer": _CERS_NAMESPACE})
    _add(cers, "UserIdentifier", submission.who.user_id)
    _add(cers, "ProgramSystemCode", submission.who.program_system)
    _add(cers, "EmissionsYear", submission.year)
    if submission.comment:
        _add(cers, "SubmittalComment", submission.comment[:_LONGEST_COMMENT])
    for fips, county_rows in submission.rows.groupby("fips"):
        location = _add(cers, "Location")
        _add(location, "StateAndCountyFIPSCode", fips)
        for source, rows in county_rows.groupby("source"):
            process = _add(location, "LocationEmissionsProcess")
            _add(process, "SourceClassificationCode", SCCS[source])
            _add_periods(process, rows, submission)


def _add_periods(process: Element, rows: pd.DataFrame, submission: Submission) -> None:
    tons = dict(zip(rows["pollutant"], rows["input_tons"], strict=True))
    # The checks let PM2.5 pass PM10 by a rounding error, which must not reach the last digit.
    for fine, coarse in FINE_AND_COARSE:
        if fine in tons and coarse in tons:
            tons[fine] = min(tons[fine], tons[coarse])
    for period_code, part_of_year in submission.periods.items():
        period = _add(process, "ReportingPeriod")
        _add(period, "ReportingPeriodTypeCode", period_code)
        for code, annual_tons in tons.items():
            digits = np.format_float_positional(
                annual_tons * part_of_year, _SIGNIFICANT_DIGITS, fractional=False, trim="-"
            )
            method = SPECIATED if code.isdigit() else submission.who.method_code
            emissions = _add(period, "ReportingPeriodEmissions")
            _add(emissions, "PollutantCode", code)
            _add(emissions, "TotalEmissions", digits)
            _add(emissions, "EmissionsUnitofMeasureCode", "TON")
            _add(emissions, "EmissionCalculationMethodCode", method)
