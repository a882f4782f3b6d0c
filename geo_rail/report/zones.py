"""The appendix's account of tons by zone, and of the people who live near the rail."""

from pathlib import Path

import pandas as pd

from geo_rail import pollutants
from geo_rail.findings import Finding
from geo_rail.operations.values import parse_distance
from geo_rail.report import tables
from geo_rail.report.document import Document
from geo_rail.result.model import Allocation
from geo_rail.spatial.surroundings import square_miles
from geo_rail.zones.people import people_finding, people_near
from geo_rail.zones.tons import Zoned


def describe_zones(
    doc: Document, result: Allocation, zoned: Zoned, code: str, people_within: str | None
) -> list[Finding]:
    """Add the section, less its map. People are counted if a distance is given."""
    zones = zoned.zones
    file = "the analyst's own boundaries"
    if zones.table.format != "table" or Path(zones.table.name).suffix:
        file = Path(zones.table.name).name
    rows = pd.DataFrame(
        {
            "zone_id": zones.ids,
            "name": zones.table.text("name"),
            "square_miles": square_miles(zones.shapes),
            "tons": zoned.tons[pollutants.column_of(code)],
        }
    )
    doc.heading("Emissions by zone")
    doc.say(
        f"The zones are those of {file}. A segment counts in a zone by its length inside, and a "
        "yard at its point. Track on a border counts once. Within a county, tons were placed by "
        "the method above, so a small zone's figure is less certain than its county's.",
        *(finding.fact for finding in zoned.findings),
    )
    findings = []
    if people_within:
        metres = parse_distance(people_within, "--people-within")
        rows["people_near"] = people_near(result, zones, metres or 0)
        findings.append(people_finding(zones, rows["people_near"], people_within))
        blanks = [note.fact for note in zones.table.findings if note.check == "no_population"]
        doc.say(findings[0].fact, *dict.fromkeys(blanks))
    else:
        doc.say("The zones have no population, so the people near the rail were not counted.")
    if rows["tons"].any():
        doc.add(tables.zones(result, rows, code, top=True))
    doc.workbook_only.append(tables.zones(result, rows, code, top=False))
    return findings
