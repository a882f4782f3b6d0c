from collections.abc import Callable
from typing import Any

import click

from geo_rail.cli import console, options


@click.command("example", short_help="Run every step offline on packaged data.")
@options.output_option("example", "The folder to write in.")
@click.option("--quick", is_flag=True, help="Stop after the GeoPackage and the map.")
@console.running
def command(**arguments: Any) -> Callable[[], None]:
    """Run every step offline on Texas's 2014 totals and a schematic network.

    The inputs are copied out too, as templates for your own.
    """
    from geo_rail.example import run_example

    return console.show_written(run_example(**arguments))
