from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options
from geo_rail.cli.inventory import build_and_save, factor_options


def _shares(context: click.Context, option: click.Parameter, text: str | None) -> object:
    pairs = (part.partition("=") for part in (text or "").split(","))
    return (
        {name.strip(): share.strip() for name, _, share in pairs} if "=" in (text or "") else text
    )


@click.command("split-totals", short_help="Separate mixed county totals by source.")
@options.file_option(
    "--totals", "County totals with all locomotive classes added together.", required=True
)
@click.option(
    "--year", type=int, metavar="YEAR", help="The year of the totals, and so of the factors."
)
@options.output_option("totals.csv")
@factor_options
@click.option(
    "--shares",
    metavar="SHARES|FILE",
    callback=_shares,
    help=(
        "Each source's part of the fuel, in place of a fit: class1=0.9,yard=0.1 or a file by "
        "county."
    ),
)
@options.counties_option
@console.running
@options.settings_options(*options.TABLE_READING, notice=True)
def command(output: str, overwrite: bool, **arguments: Any) -> None:
    """Separate mixed county totals into Class I, Class II/III and yard.

    \b
    Example:
      geo-rail split-totals --totals published.csv --year 2014 --txled all -o totals.csv
    """

    build_and_save(geo_rail.split_totals, arguments, output, overwrite)
