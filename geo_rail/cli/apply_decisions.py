from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("apply-decisions")
@options.file_option(
    "--yards", "The yard list that was reviewed. It is never altered.", required=True
)
@options.file_option("--decisions", "The CSV saved from review.html.", required=True)
@options.counties_option
@options.output_option("yards_corrected.csv")
@console.running
@options.settings_options(
    "column", "sheet", "layer", "crs", "encoding", "decimal", "units", "state"
)
def command(**arguments: Any) -> None:
    """Write a corrected yard list, and a log of each change."""

    console.show_written(geo_rail.apply_decisions(**arguments))
