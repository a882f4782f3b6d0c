from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options

_year_option = options.year_option("The inventory year, if the result has none.")


@click.group("export")
def command() -> None:
    """Write grids, model inputs, an EIS submission or plain tables from a result."""


@command.command("grid")
@options.result_argument
@options.grid_options
@options.pollutants_option
@options.sources_option
@options.output_option(
    "grid.tif",
    "A .tif or an I/O API .nc of the whole grid, or a .gpkg or .csv of the cells with tons.",
)
@console.running
def grid(**arguments: Any) -> None:
    """Write tons per grid cell.

    \b
    Example:
      geo-rail export grid result.gpkg --grid 12US1 --pollutant NOX -o nox.tif
    """

    console.show_written(geo_rail.export_grid(**arguments))


@command.command("surrogate")
@options.result_argument
@options.grid_options
@options.file_option(
    "--add-to", "Your SRGDESC, to take the grid and free codes from. It is not altered."
)
@options.output_option("surrogates", "The folder to write in.")
@console.running
@options.settings_options()
def surrogate(**arguments: Any) -> None:
    """Write a SMOKE surrogate for each source, with the files that SMOKE needs around them."""

    console.show_written(geo_rail.export_surrogate(**arguments))


@command.command("ff10")
@options.result_argument
@_year_option
@options.output_option("ff10", "The folder to write in.")
@console.running
def ff10(**arguments: Any) -> None:
    """Write line haul as FF10_NONPOINT and yards as FF10_POINT."""

    console.show_written(geo_rail.export_ff10(**arguments))


@command.command("table")
@options.result_argument
@options.choice_option("--period", ["annual", "summer-weekday"])
@options.pollutants_option
@options.output_option("emissions.csv", "A long .csv, or a .shp with a key to its names.")
@console.running
@options.settings_options()
def table(**arguments: Any) -> None:
    """Write segment and yard emissions as a long CSV or as shapefiles."""

    console.show_written(geo_rail.export_table(**arguments))


@command.command("cers")
@options.result_argument
@click.option("--user-id", metavar="ID", help="Your EIS user id.")
@click.option("--program-system", metavar="CODE", help="Your agency's EIS program system code.")
@click.option("--author", metavar="NAME", help="Who made the submission.")
@click.option("--agency", metavar="NAME", help="These four can also be settings, under [eis].")
@_year_option
@options.pollutants_option
@click.option("--ozone-day", is_flag=True, help="Add an ozone-season day to the annual tons.")
@click.option("--without-yards", is_flag=True, help="Leave out yard tons, which EPA has as points.")
@click.option("--production", is_flag=True, help="Mark it for production, in place of QA.")
@options.output_option("eis.xml")
@console.running
@options.settings_options()
def cers(**arguments: Any) -> None:
    """Write county totals as CERS XML, for EPA's Emissions Inventory System (EIS)."""

    console.show_written(geo_rail.export_cers(**arguments))


@command.command("aermod")
@options.result_argument
@click.option("--area", metavar="AREA", required=True, help=options.AREA_HELP)
@click.option("--pollutant", metavar="CODE", help="Such as PM2.5.  [default: NOX, or the first]")
@options.output_option("aermod", "The folder to write in.")
@console.running
@options.settings_options("layer", "crs")
def aermod(**arguments: Any) -> None:
    """Write track and yards as AERMOD sources, with a key to their ids.

    \b
    Example:
      geo-rail export aermod result.gpkg --area Harris --pollutant PM2.5 -o aermod
    """

    console.show_written(geo_rail.export_aermod(**arguments))
