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
    """Give whether it ran to the end. A failure raises the command's own message."""
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(_QGIS_VARIABLES)}
    environment.update(
        PYTHONIOENCODING="utf-8", PYTHONUNBUFFERED="1", PYTHONSAFEPATH="1", NO_COLOR="1"
    )
    feedback.pushCommandInfo(subprocess.list2cmdline(["geo-rail", *arguments]))
    try:
        process = subprocess.Popen(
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
        (feedback.pushWarning if line.startswith("Warning") else feedback.pushConsoleInfo)(line)
    if feedback.isCanceled():
        process.terminate()
    if process.wait() and not feedback.isCanceled():
        start = next((n for n, line in enumerate(said) if line.startswith("Error")), -10)
        raise QgsProcessingException("\n".join(said[start:]))
    return not feedback.isCanceled()
