"""Running a program apart from QGIS's own libraries, with progress and a way to cancel it."""

from __future__ import annotations

import os
import queue
import subprocess
import threading
from typing import Any, NamedTuple

# QGIS points these at its own libraries and data, which do not fit the command's. The last three
# would have pip install outside the private environment.
_NOT_PASSED_ON = (
    *("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "QT_", "MPL", "__PYVENV"),
    *("PIP_USER", "PIP_TARGET", "PIP_PREFIX"),
)


class Outcome(NamedTuple):
    has_failed: bool
    lines: list[str]
    """What it printed."""


def run(command: list[str], feedback: Any, path: str = "", *, quiet: bool = False) -> Outcome:
    """Run a program to its end, or until it is cancelled. `path` is its PYTHONPATH.

    Raises OSError if it cannot be started.
    """
    process = _start(command, path)
    lines = _relay(process, feedback, quiet)
    if feedback.isCanceled():
        process.terminate()
    return Outcome(process.wait() != 0, lines)


def _start(command: list[str], path: str) -> subprocess.Popen[str]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(_NOT_PASSED_ON)
    }
    environment.update(
        PYTHONIOENCODING="utf-8", PYTHONUNBUFFERED="1", PYTHONSAFEPATH="1", NO_COLOR="1"
    )
    if path:
        environment["PYTHONPATH"] = path
    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _relay(process: subprocess.Popen[str], feedback: Any, quiet: bool) -> list[str]:
    """Show what the program says until it ends or is cancelled, and return those lines."""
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
        if quiet:
            continue
        if line.startswith("Warning"):
            feedback.pushWarning(line)
        else:
            feedback.pushConsoleInfo(line)
    return said
