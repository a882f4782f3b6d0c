"""Set geo_rail up in .venv at its tested versions, then run the example or the tests.

python bootstrap.py example
python bootstrap.py test [PYTEST OPTIONS]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NEWEST_PINNED = (3, 14)
TASKS = {
    "example": (".", ["geo_rail", "example", "-o", "outputs/example", "--overwrite"]),
    "test": (".[dev]", ["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]),
}


def install(package: str) -> None:
    """Install the package, unless that is done and its requirements have not changed since."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = VENV / f"installed-{hashlib.sha256(recipe + package.encode()).hexdigest()[:12]}"
    if stamp.exists():
        return
    print("Installing into .venv. The first time takes a few minutes.", flush=True)
    venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "-e", package]
    if sys.version_info[:2] <= NEWEST_PINNED:
        pip += ["-c", "constraints.txt"]
    else:
        print("The tested versions have no builds for this Python, so the latest are used.")
    if subprocess.call(pip, cwd=ROOT):
        sys.exit("The install failed. Check your connection, or try Python 3.11 to 3.13.")
    stamp.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("geo_rail needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    package, command = TASKS[sys.argv[1]]
    install(package)
    return subprocess.call([PYTHON, "-m", *command, *sys.argv[2:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
