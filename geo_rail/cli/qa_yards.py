from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options
from geo_rail.parallel import collector_paused


@click.command("qa-yards", short_help="Check yards against counties, track and imagery.")
@options.file_option("--yards", "The yard list to check.", required=True)
@options.file_option("--rail", "A network, to check track and look for missing yards.")
@options.counties_option
@options.imagery_options
@options.output_option("qa", "The folder to write in.")
@console.running
@collector_paused()
@options.settings_options("column", "sheet", "layer", "crs", "encoding", "state", notice=True)
def command(**arguments: Any) -> None:
    """Check yard coordinates against counties, track and imagery.

    \b
    Example:
      geo-rail qa-yards --yards yards.csv --rail rail.gpkg --imagery usgs -o qa
    """
    from geo_rail.qa.checks import CHECKS

    written = geo_rail.qa_yards(**arguments)
    is_check = written.findings["check"].isin(CHECKS)
    counts = written.findings[is_check].groupby(["severity", "check"], sort=False).size()
    if len(counts):
        rows = [[severity, check, f"{count:,}"] for (severity, check), count in counts.items()]
        console.show_table("Findings", ["Severity", "Check", "Count"], rows, 2)
    errors = written.findings[is_check & (written.findings["severity"] == "error")]
    console.show_findings(errors, "findings.csv")
    console.show_findings(written.findings[~is_check])
    console.show_page(written)
