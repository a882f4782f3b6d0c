"""Running the small inputs in cases/."""

from support import ROOT

import geo_rail

CASES = ROOT / "tests" / "cases"
RAIL = CASES / "rail.geojson"


def allocate_case(case, totals="totals.csv", yards=None, rail=None, **options):
    """Allocate a case's files, on its own network if it has one."""
    folder = CASES / case
    own_networks = [*folder.glob("rail.geojson"), *folder.glob("rail.shp")]
    network = folder / rail if rail else next(iter(own_networks), RAIL)
    names = [totals] if isinstance(totals, str) else totals
    return geo_rail.allocate(
        [folder / name for name in names], network, yards=yards and folder / yards, **options
    )


def said(outcome, severity="warning"):
    """Return all of an outcome's messages of one severity, as one text."""
    findings = outcome.findings
    return " ".join(findings["message"][findings["severity"] == severity])
