from collections.abc import Callable
from typing import Any

import click

from geo_rail.cli import console, options


@click.command("run")
@click.argument("study", type=click.Path(), metavar="STUDY.toml")
@options.output_option("study", "The folder to write in.")
@console.running
def run(**arguments: Any) -> Callable[[], None]:
    """Run a whole study from one file, which `init` writes."""
    from geo_rail.study.run import run_study

    written = run_study(**arguments)

    def finish() -> None:
        console.show_findings(written.findings, "findings.csv")
        console.say(f"Wrote {written.files[0].parent}. Open {written.files[0]} in a browser.")

    return finish


@click.command("init")
@click.argument("files", type=click.Path(), nargs=-1)
@click.option("-o", "--output", type=click.Path(), default="study.toml", show_default=True)
@click.option("--overwrite", is_flag=True, help="Replace an earlier study file.")
@console.running
def init(**arguments: Any) -> Callable[[], None]:
    """Write a study file, filled in from the files given.

    \b
    Example:
      geo-rail init totals.csv rail.gpkg yards.csv
    """
    from geo_rail.study.init import write_study

    return console.show_written(write_study(**arguments))
