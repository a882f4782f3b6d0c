from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.group("fetch")
def command() -> None:
    """Download public data."""


@command.command("rail")
@click.option("--state", required=True, help="A postal code or name, such as TX.")
@click.option("--url", help="Another ArcGIS feature layer with the same fields.")
@options.output_option("rail.gpkg")
@console.running
def rail(**arguments: Any) -> None:
    """Download a state's rail network from the Bureau of Transportation Statistics."""

    console.show_written(geo_rail.fetch_rail(**arguments))
