from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options

KINDS = (
    "tons-per-mile", "tons", "yards", "counties", "mgt", "yard-class", "yard-operator", "method",
    "traffic-basis", "difference", "grid",
)  # fmt: skip


def _numbers(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    try:
        return [float(part) for part in text.split(",")] if text else None
    except ValueError:
        raise click.BadParameter(
            "give numbers with commas between them, such as 1,2,5,10"
        ) from None


@click.command("map")
@options.result_argument
@options.output_option("map.png", "A .png, .pdf or .svg.")
@click.option(
    "--kind",
    type=click.Choice(KINDS),
    metavar="KIND",
    help=f"{', '.join(KINDS)}.  [default: tons-per-mile]",
)
@click.option(
    "--pollutant", metavar="CODE", help="Such as NOX, PM2.5 or fuel.  [default: NOX, or the first]"
)
@options.sources_option
@click.option("--area", metavar="AREA", help=options.AREA_HELP)
@click.option(
    "--breaks",
    metavar="N,N,...",
    callback=_numbers,
    help="Class breaks, to hold fixed across a series.",
)
@click.option("--title", metavar="TEXT", help="In place of the automatic title.")
@options.file_option("--compare", "Another result, to map this one less that one.")
@options.grid_options
@options.imagery_options
@console.running
@options.settings_options("layer", "crs", notice=True)
def command(**arguments: Any) -> None:
    """Draw a letter-size map of a result.

    \b
    Examples:
      geo-rail map result.gpkg --area HGB --pollutant PM2.5 -o houston.pdf
      geo-rail map result.gpkg --grid 12US1 -o cells.png
    """

    geo_rail.draw_map(**arguments)
    console.say(f"Wrote {arguments['output']}")
