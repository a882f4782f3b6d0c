"""Running the command in its own environment, with progress and a way to cancel it."""

from __future__ import annotations

import os
import queue
import subprocess
import threading
from typing import Any

from qgis.core import QgsProcessingException

# QGIS points these at its own libraries and data, which do not fit the command's.
_QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "QT_", "MPL", "__PYVENV")


def run(python: str, arguments: list[str], feedback: Any) -> bool:
    """Tell whether it ran to the end. A failure raises the command's own message."""
    feedback.pushCommandInfo(subprocess.list2cmdline(["geo-rail", *arguments]))
    process = _start(python, arguments)
    said = _relay(process, feedback)
    if feedback.isCanceled():
        process.terminate()
        process.wait()
        return False
    if process.wait():
        raise QgsProcessingException(_error_in(said))
    return True


def _start(python: str, arguments: list[str]) -> subprocess.Popen[str]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(_QGIS_VARIABLES)
    }
    environment.update(
        PYTHONIOENCODING="utf-8", PYTHONUNBUFFERED="1", PYTHONSAFEPATH="1", NO_COLOR="1"
    )
    try:
        return subprocess.Popen(
            [python, "-m", "geo_rail", *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"{python} cannot be run ({error.strerror}). Give the Python that has geo_rail under "
            "Settings > Options > Processing > Providers > geo_rail."
        ) from None


def _relay(process: subprocess.Popen[str], feedback: Any) -> list[str]:
    """Show what the command says until it ends or is cancelled, and return those lines."""
    # Reading waits for the next line, so a thread does it, and Cancel is still noticed.
    lines: queue.Queue[str | None] = queue.Queue()

    def listen() -> None:
        for line in process.stdout or ():
            lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=listen, daemon=True).start()
    said: list[str] = []
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            # The work's length is not known, so the bar only creeps toward its end.
            feedback.setProgress(feedback.progress() + (95 - feedback.progress()) / 150)
            continue
        if line is None:
            break
        said.append(line)
        if line.startswith("Warning"):
            feedback.pushWarning(line)
        else:
            feedback.pushConsoleInfo(line)
    return said


def _error_in(said: list[str]) -> str:
    """Return the command's error message, or else its last lines."""
    for number, line in enumerate(said):
        if line.startswith("Error"):
            return "\n".join(said[number:])
    return "\n".join(said[-10:])
