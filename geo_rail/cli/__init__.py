"""The geo-rail command. Its subcommands are built from `operations/`, and load their work late."""

import atexit
import gc
import os
import sys

import click

from geo_rail._version import __version__
from geo_rail.cli import commands
from geo_rail.cli.building import build_command

_GROUPS = {
    "export": "Write grids, model inputs, an EIS submission or plain tables from a result.",
    "fetch": "Download public data.",
}


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="geo-rail")
def main() -> None:
    """Put locomotive emissions on the map, accounting for every ton.

    New here? Run `geo-rail example`, and open what it writes.
    """
    if sys.platform == "linux":  # so that what Arrow frees can serve numpy and GEOS
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    atexit.register(gc.freeze)  # or the interpreter walks every object once more on its way out


def _add_commands() -> None:
    groups = {name: click.Group(name, help=about) for name, about in _GROUPS.items()}
    for group in groups.values():
        main.add_command(group)
    for operation, action in commands.ACTIONS:
        first_word = operation.command.split()[0]
        groups.get(first_word, main).add_command(build_command(operation, action))


_add_commands()
