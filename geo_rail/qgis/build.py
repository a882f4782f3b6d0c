"""`qgis-plugin`: the plugin as a zip, which carries geo_rail and the list of what that needs."""

import json
import re
import sys
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from geo_rail._version import __version__
from geo_rail.data import DATA, KEPT_APART, packaged_path
from geo_rail.files.output import PathLike, Written, check_target
from geo_rail.files.staging import staged_file
from geo_rail.findings import Finding, findings_frame
from geo_rail.operations import catalogue
from geo_rail.operations.model import Kind, Option
from geo_rail.qgis.tools import LABELS, LAYER_INPUTS, TOOLS, Tool

_WIDGETS = {
    Kind.CHOICE: "choice",
    Kind.FILE: "file",
    Kind.FLAG: "flag",
    Kind.YEAR: "year",
    Kind.NUMBER: "number",
}
_METADATA = f"""[general]
name=geo_rail
version={__version__}
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
description=Put locomotive emissions on the map, accounting for every ton.
about=Adds geo_rail's tools to the Processing Toolbox. Run "Set up geo_rail" there first.
author=The geo_rail project
email=
hasProcessingProvider=yes
"""


def write_plugin(output: PathLike, *, overwrite: bool = False) -> Written:
    """Write the zip. The plugin cannot import geo_rail, so its tools are described in JSON."""
    target = check_target(output, overwrite, catalogue.QGIS_PLUGIN.endings)
    commands = {"python": sys.executable, "algorithms": [_algorithm(tool) for tool in TOOLS]}
    with (
        staged_file(target, overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for file, name in _files():
            archive.write(file, f"geo_rail/{name}")
        archive.writestr("geo_rail/metadata.txt", _METADATA)
        archive.writestr("geo_rail/commands.json", json.dumps(commands, indent=1))
        archive.writestr("geo_rail/requirements.txt", "\n".join(_requirements()) + "\n")
    fact = (
        "In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP. Here it runs "
        f"{sys.executable}. On another computer, run its tool Set up geo_rail first."
    )
    return Written([target], findings_frame([Finding("plugin", "info", "qgis", fact)]))


def _files() -> Iterator[tuple[Path, str]]:
    """Yield each file to carry, with its name in the plugin's folder."""
    package = DATA.parent
    for file in sorted((package / "qgis" / "plugin").glob("*.py")):
        yield file, file.name
    yield packaged_path("constraints.txt"), "constraints.txt"
    for file in sorted(package.rglob("*")):
        if file.is_file() and "__pycache__" not in file.parts and file.name not in KEPT_APART:
            yield file, f"package/geo_rail/{file.relative_to(package).as_posix()}"
    for name in KEPT_APART:
        yield packaged_path(name), f"package/geo_rail/data/{name}"


def _requirements() -> list[str]:
    """List the libraries that geo_rail needs to run. constraints.txt pins their versions."""
    return [line for line in metadata.requires("geo-rail") or [] if "extra ==" not in line]


def _algorithm(tool: Tool) -> dict[str, Any]:
    operation = tool.operation
    usual = tool.usual.split()
    rare = [key for key in operation.by_key if key not in usual]
    return {
        "name": re.sub("[ -]", "_", operation.command),
        "command": operation.command,
        "group": tool.group,
        "title": tool.title,
        "help": " ".join(filter(None, [operation.summary, operation.about, tool.advice])),
        "output": tool.output if operation.output else "",
        "endings": operation.endings,
        "loads": tool.loads.split(),
        "loads_from": tool.loads_from,
        "page": tool.page,
        "parameters": [_parameter(operation.by_key[key], key in rare) for key in usual + rare],
    }


def _parameter(option: Option, is_advanced: bool) -> dict[str, Any]:
    layer = LAYER_INPUTS.get(option.key)
    kind = layer.geometry if layer else _WIDGETS.get(option.kind, "text")
    label = LABELS.get(option.key, option.key.replace("-", " ").capitalize())
    words = re.sub(r"\s*Repeatable\.", "", option.help)
    if option.is_repeatable and kind == "text":
        words += " For several, put ; between them."
    has_default = option.choices and option.default is not None
    return {
        "name": option.key.replace("-", "_").upper(),
        "label": label,
        "help": words.strip() or label,
        "flag": "" if option.is_positional else f"--{option.key}",
        "kind": "files" if kind == "file" and option.is_repeatable else kind,
        "input": layer.input if layer else "",
        "choices": list(option.choices),
        "default": option.choices.index(option.default) if has_default else None,
        "optional": not option.is_required,
        "several": option.is_repeatable,
        "advanced": is_advanced,
    }
