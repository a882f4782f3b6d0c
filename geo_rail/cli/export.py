from collections.abc import Callable
from typing import Any

import click

from geo_rail.cli import console, options


@click.group("export")
def command() -> None:
    """Write grids, SMOKE inputs or plain tables from a result."""


@command.command("grid")
@options.result_argument
@options.grid_options
@options.pollutants_option
@options.sources_option
@options.output_option(
    "grid.tif", "A .tif of the whole grid, or a .gpkg or .csv of the cells with tons."
)
@console.running
def grid(**arguments: Any) -> Callable[[], None]:
    """Write tons per grid cell.

    \b
    Example:
      geo-rail export grid result.gpkg --grid 12US1 --pollutant NOX -o nox.tif
    """
    from geo_rail.export.grid import export_grid

    return console.show_written(export_grid(**arguments))


@command.command("surrogate")
@options.result_argument
@options.grid_options
@options.output_option("surrogates", "The folder to write in.")
@console.running
@options.settings_options()
def surrogate(**arguments: Any) -> Callable[[], None]:
    """Write a SMOKE surrogate for each source, with SRGDESC and a cross-reference."""
    from geo_rail.export.surrogate import export_surrogate

    return console.show_written(export_surrogate(**arguments))


@command.command("ff10")
@options.result_argument
@click.option(
    "--year",
    type=click.IntRange(1900, 2199),
    metavar="YEAR",
    help="The inventory year, if the result has none.",
)
@options.output_option("ff10", "The folder to write in.")
@console.running
def ff10(**arguments: Any) -> Callable[[], None]:
    """Write line haul as FF10_NONPOINT and yards as FF10_POINT."""
    from geo_rail.export.ff10 import export_ff10

    return console.show_written(export_ff10(**arguments))


@command.command("table")
@options.result_argument
@click.option(
    "--period", type=click.Choice(["annual", "summer-weekday"]), default="annual", show_default=True
)
@options.pollutants_option
@options.output_option("emissions.csv", "A long .csv, or a .shp with a key to its names.")
@console.running
@options.settings_options()
def table(**arguments: Any) -> Callable[[], None]:
    """Write segment and yard emissions as a long CSV or as shapefiles."""
    from geo_rail.export.table import export_table

    return console.show_written(export_table(**arguments))
