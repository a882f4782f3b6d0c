from typing import Any

import click

import geo_rail
from geo_rail.cli import console, options


@click.command("run")
@click.argument("study", type=click.Path(), metavar="STUDY.toml")
@options.output_option("study", "The folder to write in.")
@console.running
def run(**arguments: Any) -> None:
    """Run a whole study from one file, which `init` writes."""

    written = geo_rail.run_study(**arguments)

    console.show_findings(written.findings, "findings.csv", always=["totals_used"])
    console.show_page(written)


@click.command("init")
@click.argument("files", type=click.Path(), nargs=-1)
@click.option("-o", "--output", type=click.Path(), default="study.toml", show_default=True)
@click.option("--overwrite", is_flag=True, help="Replace an earlier study file.")
@console.running
def init(**arguments: Any) -> None:
    """Write a study file, filled in from the files given.

    \b
    Example:
      geo-rail init totals.csv rail.gpkg yards.csv
    """
    from geo_rail.study.init import write_study

    console.show_written(write_study(**arguments))
