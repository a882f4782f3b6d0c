"""`qgis-plugin`: the plugin as a zip, with the operations' options and this Python's path in it."""

import json
import sys
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from geo_rail._version import __version__
from geo_rail.files.output import PathLike, Written, check_target
from geo_rail.files.staging import staged_file
from geo_rail.findings import Finding, findings_frame
from geo_rail.operations import catalogue
from geo_rail.operations.model import Kind, Operation, Option


class _Tool(NamedTuple):
    """One entry of the Processing Toolbox."""

    operation: Operation
    title: str
    usual: str
    """The keys of the options that it shows, with spaces between them."""
    advanced: str = ""


class _LayerInput(NamedTuple):
    """An option that takes one of QGIS's layers."""

    geometry: str
    input: str
    """Its name in reading options, as in --layer rail=lines."""


_TOOLS = {
    "allocate": _Tool(
        catalogue.ALLOCATE,
        "Allocate county totals",
        usual="totals rail yards class1-weight traffic yard-weight year",
        advanced="scenario county-join length-field density-field density-from reference counties "
        "strict notice config",
    ),
    "qa_yards": _Tool(
        catalogue.QA_YARDS,
        "Check yards",
        usual="yards rail imagery",
        advanced="counties imagery-credit notice config",
    ),
    "report": _Tool(
        catalogue.REPORT,
        "Write the SIP appendix",
        usual="result area zones title agency appendix",
        advanced="pollutant period people-within notice config",
    ),
    "export_zones": _Tool(
        catalogue.EXPORT_ZONES,
        "Add up tons by zone",
        usual="result zones within people-within",
        advanced="pollutant column notice config",
    ),
    "run": _Tool(catalogue.RUN, "Run a study file", usual="study"),
}
_LAYERS = {
    "totals": _LayerInput("table", "totals"),
    "rail": _LayerInput("line", "rail"),
    "yards": _LayerInput("table", "yards"),
    "counties": _LayerInput("polygon", "counties"),
    "density-from": _LayerInput("table", "density"),
    "traffic": _LayerInput("table", "traffic"),
    "reference": _LayerInput("line", "reference"),
    "zones": _LayerInput("table", "zones"),
}
_LABELS = {
    "totals": "County totals",
    "rail": "Rail network",
    "class1-weight": "Class I weight",
    "traffic": "Train counts",
    "area": "Areas, with ; between them",
    "pollutant": "Pollutants, with ; between them",
    "within": "Tons within this distance, such as 500m",
    "people-within": "People within this distance, such as 500m",
    "column": "Columns, such as zone_id=NAME, with ; between them",
    "result": "Result GeoPackage",
    "study": "Study file",
    "config": "Settings file",
}
_WIDGETS = {Kind.CHOICE: "choice", Kind.FILE: "file", Kind.FLAG: "flag", Kind.YEAR: "number"}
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


def write_plugin(output: PathLike, *, overwrite: bool = False) -> Written:
    """Write the zip. The plugin cannot import geo_rail, so its tools are described in JSON."""
    target = check_target(output, overwrite, catalogue.QGIS_PLUGIN.endings)
    commands = {
        "python": sys.executable,
        "algorithms": [_algorithm(name, tool) for name, tool in _TOOLS.items()],
    }
    with staged_file(target, overwrite) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for file in sorted((Path(__file__).parent / "plugin").glob("*.py")):
            archive.write(file, f"geo_rail/{file.name}")
        archive.writestr("geo_rail/metadata.txt", _METADATA)
        archive.writestr("geo_rail/commands.json", json.dumps(commands, indent=1))
    fact = (
        "In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP. It runs "
        f"{sys.executable}; Settings > Options > Processing > Providers > geo_rail changes that."
    )
    return Written([target], findings_frame([Finding("plugin", "info", "qgis", fact)]))


def _algorithm(name: str, tool: _Tool) -> dict[str, Any]:
    options = tool.operation.by_key
    usual = [_parameter(options[key], is_advanced=False) for key in tool.usual.split()]
    advanced = [_parameter(options[key], is_advanced=True) for key in tool.advanced.split()]
    return {
        "name": name,
        "command": tool.operation.command,
        "title": tool.title,
        "help": tool.operation.summary,
        "endings": tool.operation.endings,
        "parameters": usual + advanced,
    }


def _parameter(option: Option, is_advanced: bool) -> dict[str, Any]:
    layer = _LAYERS.get(option.key)
    return {
        "name": option.key.replace("-", "_").upper(),
        "label": _LABELS.get(option.key, option.key.replace("-", " ").capitalize()),
        "help": option.help,
        "flag": "" if option.is_positional else f"--{option.key}",
        "kind": layer.geometry if layer else _WIDGETS.get(option.kind, "text"),
        "input": layer.input if layer else "",
        "choices": list(option.choices),
        "default": option.choices.index(option.default) if option.choices else None,
        "optional": not option.is_required,
        "several": option.is_repeatable,
        "advanced": is_advanced,
    }
