"""Which of a result's pollutants EPA's Emissions Inventory System takes, and under what code."""

from typing import NamedTuple

import pandas as pd

from geo_rail.data import DATA
from geo_rail.errors import listed
from geo_rail.findings import Finding
from geo_rail.pollutants import FUEL, known_code

_OTHER_NAMES = {"PB": "7439921"}
"""Pollutants that EIS has under their CAS number."""


class SortedCodes(NamedTuple):
    sent: dict[str, str]
    """Our code for each that is sent, with EIS's."""
    refused: dict[str, str]
    """Those that stop the submission, each with the cause."""
    findings: list[Finding]


def sort_out(codes: list[str], year: int, *, were_named: bool) -> SortedCodes:
    """Sort pollutants for a year's submission. One that the user named is never just left out."""
    table = pd.read_csv(DATA / "eis_pollutants.csv", comment="#", dtype={"pollutant_code": str})
    last_year = table.set_index("pollutant_code")["last_inventory_year"].to_dict()
    sent = {}
    refused = {}
    left_out = []
    unlisted = []
    for code in codes:
        eis_code = _OTHER_NAMES.get(code, code)
        is_listed = eis_code in last_year
        is_retired = is_listed and last_year[eis_code] < year
        # A CAS number with a sound check digit may be newer than our list.
        may_be_new = not is_listed and eis_code.isdigit() and known_code(eis_code) == eis_code
        if eis_code != code and eis_code in codes:
            refused[code] = f"is also in the result as {eis_code}"
        elif may_be_new or (is_listed and not is_retired):
            sent[code] = eis_code
            if may_be_new:
                unlisted.append(code)
        elif were_named or code == FUEL or not (is_listed or known_code(code)):
            refused[code] = f"is not an EIS code in {year}"
        else:
            left_out.append(code)

    findings = []
    if left_out:
        fact = (
            f"EIS has no code for these in {year}, so they were left out: {listed(left_out, 50)}."
        )
        findings.append(Finding("eis", "warning", "pollutants", fact, count=len(left_out)))
    if unlisted:
        fact = f"These are not on EIS's list of 2021, and were still sent: {listed(unlisted, 50)}."
        advice = "Check that EIS has added them since."
        findings.append(Finding("eis", "warning", "pollutants", fact, advice, count=len(unlisted)))
    for code, eis_code in sent.items():
        if code != eis_code:
            findings.append(Finding("eis", "info", "pollutants", f"{code} was sent as {eis_code}."))
    return SortedCodes(sent, refused, findings)
