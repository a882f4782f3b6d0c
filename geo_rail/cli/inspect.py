from collections.abc import Callable
from typing import Any

import click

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
def command(file: str, **arguments: Any) -> Callable[[], None]:
    """Say how a file will be read, and what it lacks."""
    from geo_rail.inputs.describe import inspect_file

    sections = inspect_file(file, **arguments)

    def finish() -> None:
        for title, frame in sections.items():
            if len(frame):
                numbers = frame.select_dtypes("number").columns
                shown = frame.assign(
                    **{
                        n: frame[n].map(
                            "{:,.1f}".format if frame[n].dtype == float else "{:,}".format
                        )
                        for n in numbers
                    }
                )
                console.show_table(
                    title,
                    list(frame),
                    shown.astype(str).to_numpy().tolist(),
                    len(frame.columns) - len(numbers),
                )

    return finish
