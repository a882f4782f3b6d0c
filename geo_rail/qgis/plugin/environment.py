"""Finding the Python that runs geo_rail. It is the first of these that there is:

1. The one that the user has named in the Processing settings.
2. The private one that "Set up geo_rail" builds in the user's profile. It has only the libraries,
   and runs the copy of geo_rail that is in the plugin.
3. The one that built the plugin, which is there only on that computer.
"""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingException

from . import process

SETTING = "GEO_RAIL_PYTHON"
PLUGIN = Path(__file__).parent
PACKAGE = PLUGIN / "package"
BUILT = json.loads((PLUGIN / "commands.json").read_text(encoding="utf-8"))
WHERE_TO_SET = "Settings > Options > Processing > Providers > geo_rail"
_NOT_SET_UP = (
    "geo_rail is not set up yet, or this version of the plugin needs other libraries. Run "
    '"Set up geo_rail" in the Processing Toolbox, and then try again.'
)


def private_folder() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "geo_rail_python")


def private_python() -> Path:
    return private_folder() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def ready_mark() -> Path:
    """Return the file that is written last in setting up. Other requirements give another name."""
    lists = [(PLUGIN / name).read_bytes() for name in ("requirements.txt", "constraints.txt")]
    return private_folder() / f"ready-{hashlib.sha256(b''.join(lists)).hexdigest()[:12]}"


def named_python() -> str:
    """Return the Python in the settings, if the user chose it."""
    named = ProcessingConfig.getSetting(SETTING) or ""
    # Earlier plugins filled the setting in with their builder's Python, and QGIS has kept that.
    return "" if named == BUILT["python"] else named


def run_geo_rail(arguments: list[str], feedback: Any) -> bool:
    """Tell whether the command ran to its end. A failure raises the command's own message."""
    named = named_python()
    python = named or BUILT["python"]
    path = ""
    if not named and ready_mark().exists():
        python = str(private_python())
        path = str(PACKAGE)

    feedback.pushCommandInfo(subprocess.list2cmdline(["geo-rail", *arguments]))
    try:
        outcome = process.run([python, "-m", "geo_rail", *arguments], feedback, path)
    except OSError as error:
        raise _no_geo_rail(named, f"cannot be run ({error.strerror})") from None
    if feedback.isCanceled():
        return False
    if not outcome.has_failed:
        return True
    if any("No module named" in line for line in outcome.lines[-1:]):
        raise _no_geo_rail(named, "does not have geo_rail and its libraries")
    raise QgsProcessingException(_error_in(outcome.lines))


def _no_geo_rail(named: str, cause: str) -> Exception:
    if not named:
        return QgsProcessingException(_NOT_SET_UP)
    return QgsProcessingException(
        f"{named} {cause}. Under {WHERE_TO_SET}, give the Python that has geo_rail. Or clear that "
        'box, and run "Set up geo_rail".'
    )


def _error_in(lines: list[str]) -> str:
    """Return the command's error message, or else its last lines."""
    for number, line in enumerate(lines):
        if line.startswith("Error"):
            return "\n".join(lines[number:])
    return "\n".join(lines[-10:])
