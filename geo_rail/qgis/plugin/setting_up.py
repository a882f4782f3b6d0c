"""The tool "Set up geo_rail": a private Python environment in the user's QGIS profile."""

from __future__ import annotations

import re
import shutil
import sys
from html import escape
from pathlib import Path
from typing import Any

from qgis import core

from . import environment, process
from .environment import PACKAGE, PLUGIN
from .parameters import any_file, make_advanced

_OLDEST = (3, 11)
_NEWEST_PINNED = (3, 14)
_SAY_VERSION = "import sys; print('version', *sys.version_info[:2])"
_LOAD_EVERYTHING = "import geo_rail.cli, geo_rail.example"
_LABEL = "Another Python, 3.11 or later"


class SetUp(core.QgsProcessingAlgorithm):
    def createInstance(self) -> SetUp:
        return SetUp()

    def name(self) -> str:
        return "set_up"

    def displayName(self) -> str:
        return "Set up geo_rail"

    def shortHelpString(self) -> str:
        return (
            f"Run this once, before the other tools.\n{escape(_what_it_does())}\n"
            "It takes a few minutes. You can cancel it and run it again. QGIS's own packages are "
            "not touched, and deleting that folder undoes it all."
        )

    def initAlgorithm(self, configuration: Any = None) -> None:
        python = any_file("PYTHON", _LABEL, optional=True)
        python.setHelp("Needed only if QGIS's own Python is too old. Its packages are not touched.")
        make_advanced(python)
        self.addParameter(python)
        self.addOutput(core.QgsProcessingOutputFolder("OUTPUT", "The private environment"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        feedback.pushInfo(_what_it_does())
        chosen = self.parameterAsFile(parameters, "PYTHON", context)
        try:
            _set_up(chosen, feedback)
        except _Cancelled:
            feedback.pushInfo("Setting up was cancelled. Run it again to finish.")
            return {"OUTPUT": ""}
        except OSError as error:
            raise core.QgsProcessingException(
                f"Setting up failed: {error}. Check that your profile folder can be written to, "
                "and that programs may be run from it."
            ) from None
        feedback.pushInfo("geo_rail is ready.")
        if environment.named_python():
            feedback.pushWarning(
                f"The tools still use {environment.named_python()}. To use this environment, clear "
                f"that box under {environment.WHERE_TO_SET}."
            )
        return {"OUTPUT": str(environment.private_folder())}


class _Cancelled(Exception):
    pass


def _what_it_does() -> str:
    requirements = (PLUGIN / "requirements.txt").read_text(encoding="utf-8")
    libraries = ", ".join(re.findall(r"(?m)^[\w-]+", requirements))
    return (
        "This downloads about 250 MB from the Python Package Index, at the versions that geo_rail "
        f"was tested with: {libraries}, and what they need. They take about 1 GB, in the folder "
        f"{environment.private_folder().name} of your QGIS profile."
    )


def _set_up(chosen_python: str, feedback: Any) -> None:
    folder = environment.private_folder()
    python = str(environment.private_python())
    if environment.ready_mark().exists() and not chosen_python and _works(python, feedback):
        return
    base, version = _base_python(chosen_python, feedback)

    feedback.setProgressText("Step 1 of 3: making the environment")
    making = _run([base, "-m", "venv", "--clear", str(folder)], feedback)
    if making.has_failed:
        raise _failure(
            f"{base} cannot make an environment. On Debian or Ubuntu, install the package "
            f'python3-venv. Elsewhere, install Python 3.12, and give it as "{_LABEL}".',
            making,
        )

    feedback.setProgressText("Step 2 of 3: downloading and installing the libraries")
    installing = _run(_install_command(python, version), feedback)
    if installing.has_failed:
        raise _failure(
            "The libraries could not be downloaded or installed. Check your connection and your "
            "free disk space, and run this again. Behind a proxy, first set HTTPS_PROXY under "
            "Settings > Options > System > Environment, and restart QGIS. With no network at all, "
            'see "Without a network" in the manual.',
            installing,
        )

    feedback.setProgressText("Step 3 of 3: trying geo_rail")
    trying = _run([python, "-c", _LOAD_EVERYTHING], feedback, str(PACKAGE))
    if trying.has_failed:
        raise _failure("The libraries were installed, but do not load. Run this again.", trying)
    environment.ready_mark().touch()


def _install_command(python: str, version: tuple[int, ...]) -> list[str]:
    # Only ready-built libraries are taken, since building one needs a compiler.
    command = [python, "-m", "pip", "install", "--only-binary", ":all:", "--no-input"]
    command += ["--disable-pip-version-check", "--progress-bar", "off", "--retries", "2"]
    command += ["-r", str(PLUGIN / "requirements.txt")]
    if version <= _NEWEST_PINNED:
        command += ["-c", str(PLUGIN / "constraints.txt")]
    return command


def _works(python: str, feedback: Any) -> bool:
    """Tell whether an earlier environment still does. An upgrade of QGIS can move its Python."""
    try:
        trying = _run([python, "-c", _LOAD_EVERYTHING], feedback, str(PACKAGE), quiet=True)
    except OSError:
        return False
    return not trying.has_failed


def _base_python(chosen: str, feedback: Any) -> tuple[str, tuple[int, ...]]:
    """Return a Python that is new enough, with its version: the chosen one, or QGIS's, or any."""
    too_old = []
    for python in [chosen] if chosen else _pythons():
        try:
            said = " ".join(_run([python, "-c", _SAY_VERSION], feedback, quiet=True).lines)
        except OSError:
            continue
        found = re.search(r"version (\d+) (\d+)", said)
        if not found:
            continue
        version = tuple(map(int, found.groups()))
        if version >= _OLDEST:
            return python, version
        too_old.append(f"{python} is {found[1]}.{found[2]}")
    cause = f"{chosen} cannot be run as one" if chosen else "none was found"
    if too_old:
        cause = too_old[0]
    raise core.QgsProcessingException(
        f"geo_rail needs Python 3.11 or later, and {cause}. Upgrade QGIS. Or install Python 3.12, "
        f'and give it under Advanced Parameters as "{_LABEL}".'
    )


def _pythons() -> list[str]:
    """List the Pythons on this computer, with QGIS's first."""
    # On Windows and macOS, sys.executable is QGIS itself.
    name = f"python{sys.version_info[0]}.{sys.version_info[1]}"
    home = Path(sys.base_prefix)
    of_qgis = [home / "python.exe", home / "bin" / name, Path(sys.executable).with_name(name)]
    others = [shutil.which(name) for name in ("python3.13", "python3.12", "python3.11", "py")]
    return [str(path) for path in of_qgis if path.is_file()] + [path for path in others if path]


def _run(command: list[str], feedback: Any, path: str = "", quiet: bool = False) -> process.Outcome:
    outcome = process.run(command, feedback, path, quiet=quiet)
    if feedback.isCanceled():
        raise _Cancelled
    return outcome


def _failure(advice: str, outcome: process.Outcome) -> Exception:
    last_words = "\n".join(outcome.lines[-3:])
    return core.QgsProcessingException(f"{advice}\n{last_words}")
