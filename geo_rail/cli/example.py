from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("example", short_help="Run every step offline on packaged data.")
@options.output_option("example", "The folder to write in.")
@click.option("--quick", is_flag=True, help="Stop after the GeoPackage and the map.")
@console.running
def command(**arguments: Any) -> None:
    """Run every step offline on Texas's 2014 totals and a schematic network.

    The inputs are copied out too, as templates for your own.
    """

    console.show_written(geo_rail.run_example(**arguments))
