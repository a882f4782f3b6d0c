"""`qgis-plugin`: the plugin as a zip, with the commands' options and this Python's path in it."""

import json
import sys
import zipfile
from pathlib import Path
from typing import Any

import click

from geo_rail._version import __version__
from geo_rail.cli import main
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame

# Each algorithm's command, its title, the options that it shows, and then its advanced ones.
_ALGORITHMS = {
    "allocate": (
        "allocate", "Allocate county totals", "totals rail yards class1_weight yard_weight year",
        "scenario county_join length_field density_field density_from reference "
        "counties strict notice config",
    ),
    "qa_yards": (
        "qa-yards", "Check yards", "yards rail imagery", "counties imagery_credit notice config",
    ),
    "report": (
        "report", "Write the SIP appendix", "result areas title agency appendix",
        "pollutants notice config",
    ),
    "run": ("run", "Run a study file", "study", ""),
}  # fmt: skip
# The options that take a layer, with its geometry, and the name of its input in reading options.
_LAYERS = {
    "totals": ("table", "totals"), "rail": ("line", "rail"), "yards": ("table", "yards"),
    "counties": ("polygon", "counties"), "density_from": ("table", "density"),
    "reference": ("line", "reference"),
}  # fmt: skip
_LABELS = {
    "totals": "County totals", "rail": "Rail network", "class1_weight": "Class I weight",
    "areas": "Areas, with ; between them", "pollutants": "Pollutants, with ; between them",
    "result": "Result GeoPackage", "study": "Study file", "config": "Settings file",
}  # fmt: skip
_METADATA = f"""[general]
name=geo_rail
version={__version__}
qgisMinimumVersion=3.22
description=Put locomotive emissions on the map, accounting for every ton.
about=Runs the geo-rail command, in its own Python, from the Processing Toolbox.
author=The geo_rail project
email=
hasProcessingProvider=yes
"""


def _parameter(option: click.Parameter, is_advanced: bool) -> dict[str, Any]:
    name, is_option = str(option.name), isinstance(option, click.Option)
    flag = max(option.opts, key=len) if is_option else ""
    kind = "file" if isinstance(option.type, click.Path) else "text"
    kind = "flag" if getattr(option, "is_flag", False) else "number" if name == "year" else kind
    choices = list(getattr(option.type, "choices", ()))
    return {
        "name": (flag.lstrip("-").replace("-", "_") or name).upper(),
        "label": _LABELS.get(name, name.replace("_", " ").capitalize()),
        "help": getattr(option, "help", "") or "",
        "flag": flag,
        "kind": "choice" if choices else _LAYERS[name][0] if name in _LAYERS else kind,
        "input": _LAYERS[name][1] if name in _LAYERS else "",
        "choices": choices,
        "default": choices.index(option.default) if choices else None,
        "optional": not option.required,
        "several": option.multiple,
        "advanced": is_advanced,
    }


def write_plugin(output: PathLike, *, overwrite: bool = False) -> Written:
    target = outputs.check_target(output, overwrite, [".zip"])
    algorithms = []
    for name, (words, title, usual, advanced) in _ALGORITHMS.items():
        command = main.commands[words]
        options = {option.name: option for option in command.params}
        keys = [*usual.split(), *advanced.split()]
        algorithms.append(
            {
                "name": name,
                "command": words,
                "title": title,
                "help": command.get_short_help_str(200),
                "parameters": [_parameter(options[key], key in advanced.split()) for key in keys],
            }
        )
    with (
        outputs.staged_file(target, overwrite) as scratch,
        zipfile.ZipFile(scratch, "w") as archive,
    ):
        for file in sorted((Path(__file__).parent / "plugin").glob("*.py")):
            archive.write(file, f"geo_rail/{file.name}")
        archive.writestr("geo_rail/metadata.txt", _METADATA)
        archive.writestr(
            "geo_rail/commands.json",
            json.dumps({"python": sys.executable, "algorithms": algorithms}, indent=1),
        )
    message = (
        "In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP. It runs "
        f"{sys.executable}; Settings > Options > Processing > Providers > geo_rail changes that."
    )
    return Written([target], findings_frame([Finding("plugin", "info", "qgis", message)]))
