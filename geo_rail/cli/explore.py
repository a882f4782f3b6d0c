from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("explore")
@options.result_argument
@options.output_option("map.html")
@click.option("--area", metavar="AREA", help=options.AREA_HELP)
@click.option(
    "--imagery",
    metavar="SOURCE",
    default="usgs",
    show_default=True,
    help="usgs or an XYZ tile URL, which loads only if the viewer turns it on.",
)
@options.credit_option
@console.running
@options.settings_options("layer", "crs", notice=True)
def command(**arguments: Any) -> None:
    """Write a map to explore, as one page that works offline."""

    console.show_written(geo_rail.explore(**arguments))
