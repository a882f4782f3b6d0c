from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("report", short_help="Write a SIP appendix as PDF, Word and HTML.")
@options.result_argument
@options.output_option("report", "The folder to write in.")
@click.option(
    "--area", "areas", multiple=True, metavar="AREA", help=f"{options.AREA_HELP} Repeatable."
)
@options.pollutants_option
@click.option("--title", metavar="TEXT", help="The appendix's title.")
@click.option("--agency", metavar="TEXT", help="Printed above the title.")
@click.option(
    "--appendix", metavar="LETTER", help="Numbers the sections, tables and pages.  [default: A]"
)
@console.running
@options.settings_options("layer", "crs", notice=True)
def command(**arguments: Any) -> None:
    """Write a SIP appendix as PDF, Word and HTML, with a workbook and figures.

    \b
    Example:
      geo-rail report result.gpkg --area HGB --area DFW --appendix C -o appendix
    """

    console.show_written(geo_rail.write_report(**arguments))
