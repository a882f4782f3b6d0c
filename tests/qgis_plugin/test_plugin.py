"""The plugin in a real, headless QGIS."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support import (
    COUNTIES,
    A,
    link,
    network,
    program,
    run,
    system_python,
    tons,
    totals,
    write,
    yard,
)

import geo_rail


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A QGIS profile with the plugin installed, and the inputs."""
    folder = tmp_path_factory.mktemp("q gis & é")
    assert not run("qgis-plugin", "-o", folder / "geo_rail.zip").exit_code
    with zipfile.ZipFile(folder / "geo_rail.zip") as archive:
        archive.extractall(folder / "plugins")
    links = [link(n, y=30.01 + n / 100, MILES=n) for n in (1, 3, 4)]
    network(*links).to_file(folder / "rail.gpkg", layer="lines")
    COUNTIES.to_file(folder / "counties.gpkg")
    totals((A, "class1", 80), (A, "yard", 6)).to_csv(folder / "totals.csv", index=False)
    pd.DataFrame([yard("Y1"), yard("007", -97.22)]).to_csv(folder / "yards.csv", index=False)
    qgis(folder, program("qgis_process.bin"), "plugins", "enable", "geo_rail")
    return folder


def qgis(home, *command, status=0):
    # This PYTHONPATH would break the command if it were let through.
    environment = {
        "PATH": os.defpath, "HOME": str(home), "LANG": "C.UTF-8", "QT_QPA_PLATFORM": "offscreen",
        "QGIS_PLUGINPATH": str(home / "plugins"),
        "PYTHONPATH": str(home / "qgis_python"),
    }  # fmt: skip
    (home / "qgis_python").mkdir(exist_ok=True)
    write(home / "qgis_python" / "geopandas.py", "raise ImportError('QGIS has its own')")
    done = subprocess.run(
        command, env=environment, cwd=home, capture_output=True, text=True, check=False, timeout=300
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def process(home, algorithm, status=0, **parameters):
    words = [f"{key}={value}" for key, value in parameters.items()]
    command = [program("qgis_process.bin"), "run", f"geo_rail:{algorithm}", "--", *words]
    return qgis(home, *command, status=status)


def test_each_algorithm_runs_and_gives_the_commands_tons(home):
    files = {"RAIL": "rail.gpkg", "YARDS": "yards.csv", "COUNTIES": "counties.gpkg"}
    process(home, "allocate", TOTALS="totals.csv", LENGTH_FIELD="MILES", OUTPUT="a.gpkg", **files)
    process(home, "qa_yards", OUTPUT="qa", **files)
    process(home, "report", RESULT="a.gpkg", TITLE="-x; $(y)", OUTPUT="report")
    keys = "".join(f'{key.lower()} = "{name}"\n' for key, name in files.items())
    write(home / "s.toml", f'[allocate]\ntotals = "totals.csv"\nlength-field = "MILES"\n{keys}')
    process(home, "run", STUDY="s.toml", OUTPUT="study")
    for name in ("a.gpkg", "study/result.gpkg"):
        result = geo_rail.open_result(home / name)
        assert tons(result) == {"1": 10, "3": 30, "4": 40}
        assert tons(result, "yards") == {"Y1": 3, "007": 3}
    assert (home / "qa" / "findings.kml").exists()
    assert "-x; $(y)" in (home / "report" / "appendix.html").read_text()


def test_an_error_is_the_commands_own(home):
    said = process(home, "allocate", 1, TOTALS="yards.csv", RAIL="rail.gpkg", OUTPUT="bad.gpkg")
    assert "yards.csv" in said
    assert "Traceback" not in said
    assert not (home / "bad.gpkg").exists()


def test_open_layers_selections_edits_and_cancelling(home):
    qgis(home, system_python("qgis.core"), Path(__file__).with_name("in_qgis.py"))
    seen = json.loads((home / "seen.json").read_text())
    result = geo_rail.open_result(home / "open.gpkg")
    assert tons(result) == {"1": 30, "3": 50}  # selected; link 1 edited to 1.8 miles, and unsaved
    assert tons(result, "yards") == {"M1": 6}
    assert seen["group"][:3] == ["yards", "segments", "counties"]
    assert seen["renderer"] != "singleSymbol"
    assert any("Gamma" in warning for warning in seen["warnings"])
    assert not (home / "cancelled.gpkg").exists()
    assert "nowhere cannot be run" in seen["setting"]
