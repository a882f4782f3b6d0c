"""A result's findings, as the public reads them: what was found, and not what to type."""

import re
from pathlib import Path

from geo_rail.findings import Finding, findings_in
from geo_rail.inputs.assumptions import STAND_IN_CHECKS
from geo_rail.report.document import Column, Document, Table
from geo_rail.result import wording
from geo_rail.result.model import Allocation

_OF_YARD_PLACES = ("wrong_county", "far_from_track", "own_tons_elsewhere", "duplicate_yard")
# The appendix has sections of its own for these.
_TOLD_ELSEWHERE = (
    "fallback",
    "unallocated",
    "class1_weight",
    "no_density",
    "inferred",
    "traffic_basis",
    *STAND_IN_CHECKS,
)
_MOST_NOTES = 30
_NAMES_AN_OPTION = re.compile(r"(?<![\w-])--[a-z]|`geo-rail|in the config")


def describe_findings(doc: Document, result: Allocation) -> None:
    of_yards = []
    others = []
    for finding in findings_in(result.findings):
        statement = _statement(finding, result)
        if not statement or finding.check in _TOLD_ELSEWHERE:
            continue
        if finding.check in _OF_YARD_PLACES:
            of_yards.append([statement])
        else:
            others.append(["Note" if finding.severity == "info" else "Warning", statement])

    if of_yards:
        doc.heading("Yard locations", 2)
        doc.say("The listed places of these yards appear to be in error.")
        doc.add(Table("Yard locations", "Yards in doubt", [Column("Finding", 1)], of_yards))
    if others:
        doc.heading("Other findings", 2)
        if len(others) > _MOST_NOTES:
            doc.say(
                f"These are the first {_MOST_NOTES} of {len(others):,}. The workbook has them all."
            )
        columns = [Column("Kind", 1), Column("Finding", 7)]
        doc.add(Table("Findings", "Other findings of the run", columns, others[:_MOST_NOTES]))
        if len(others) > _MOST_NOTES:
            doc.workbook_only.append(Table("All findings", "All other findings", columns, others))


def _statement(finding: Finding, result: Allocation) -> str:
    # Results from before findings kept their advice apart have it among the facts.
    clauses = re.split(r"(?<=[.;]) ", finding.fact)
    statement = " ".join(clause for clause in clauses if not _NAMES_AN_OPTION.search(clause))
    # The folders of the analyst's computer are of no use to a reader.
    for _, name, _ in wording.input_files(result):
        folders = r"(?:[A-Za-z]:[\\/][^:,]*?|\S*)[\\/]"
        statement = re.sub(folders + re.escape(Path(name).name), name.replace("\\", ""), statement)
    return re.sub(";$", ".", statement)
