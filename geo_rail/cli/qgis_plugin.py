from typing import Any

import click

from geo_rail.cli import console, options


@click.command("qgis-plugin")
@options.output_option("geo_rail.zip")
@console.running
def command(**arguments: Any) -> None:
    """Write a QGIS plugin that runs this copy of geo_rail."""
    from geo_rail.qgis.build import write_plugin

    console.show_written(write_plugin(**arguments))
