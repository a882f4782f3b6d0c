"""The geo-rail command. Each subcommand is a thin file that imports its work when it runs."""

import atexit
import gc
import os
import sys

import click

from geo_rail._version import __version__
from geo_rail.cli import (
    allocate,
    apply_decisions,
    check,
    example,
    explore,
    export,
    fetch,
    inspect,
    inventory,
    map,
    qa_yards,
    qgis_plugin,
    report,
    split_totals,
    study,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="geo-rail")
def main() -> None:
    """Put locomotive emissions on the map, accounting for every ton.

    New here? Run `geo-rail example`, and open what it writes.
    """
    if sys.platform == "linux":  # so that what Arrow frees can serve numpy and GEOS
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    atexit.register(gc.freeze)  # or the interpreter walks every object once more on its way out


for _module in (
    allocate, apply_decisions, check, example, export, fetch, inspect, inventory, map, qa_yards,
    report, split_totals, explore, qgis_plugin,
):  # fmt: skip
    main.add_command(_module.command)
main.add_command(study.run)
main.add_command(study.init)
