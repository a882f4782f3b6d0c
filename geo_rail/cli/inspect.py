from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("inspect")
@click.argument("file", type=click.Path())
@click.option(
    "--as",
    "kind",
    type=click.Choice(["rail", "totals", "yards", "counties", "activity"]),
    help="The input to read it as, if the file does not show that.",
)
@options.counties_option
@console.running
@options.settings_options(*options.ALL_READING)
def command(file: str, **arguments: Any) -> None:
    """Say how a file will be read, and what it lacks."""

    sections = geo_rail.inspect_file(file, **arguments)

    for title, frame in sections.items():
        numbers, shown = frame.select_dtypes("number"), frame.astype(str)
        for name, column in numbers.items():
            shown[name] = column.map(("{:,.1f}" if column.dtype == float else "{:,}").format)
        if len(frame):
            texts = len(frame.columns) - len(numbers.columns)
            console.show_table(title, list(frame), shown.to_numpy().tolist(), texts)
