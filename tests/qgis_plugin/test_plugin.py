"""The plugin in a real, headless QGIS."""

import json
import os
import shutil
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
    unavailable,
    write,
    yard,
)

import geo_rail
from geo_rail.cli.commands import ACTIONS

# What the released plugin's tools took.
RELEASED = {
    "allocate": "TOTALS RAIL YARDS CLASS1_WEIGHT YARD_WEIGHT YEAR SCENARIO COUNTY_JOIN "
    "LENGTH_FIELD DENSITY_FIELD DENSITY_FROM REFERENCE COUNTIES STRICT NOTICE CONFIG OUTPUT",
    "qa_yards": "YARDS RAIL IMAGERY COUNTIES IMAGERY_CREDIT NOTICE CONFIG OUTPUT",
    "report": "RESULT AREA TITLE AGENCY APPENDIX POLLUTANT NOTICE CONFIG OUTPUT",
    "run": "STUDY OUTPUT",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return with_plugin(tmp_path_factory.mktemp("q gis & é"))


def with_plugin(folder):
    """Make a folder the home of a QGIS profile that has the plugin, with the inputs in it."""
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


def seen_by(script, home, *arguments):
    qgis(home, system_python("qgis.core"), "-B", Path(__file__).with_name(script), *arguments)
    return json.loads((home / "seen.json").read_text())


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
    seen = seen_by("in_qgis.py", home)
    result = geo_rail.open_result(home / "open.gpkg")
    assert tons(result) == {"1": 30, "3": 50}  # selected; link 1 edited to 1.8 miles, and unsaved
    assert tons(result, "yards") == {"M1": 6}
    assert seen["group"][:3] == ["yards", "segments", "counties"]
    assert seen["renderer"] != "singleSymbol"
    assert any("Gamma" in warning for warning in seen["warnings"])
    assert not (home / "cancelled.gpkg").exists()
    assert "nowhere cannot be run" in seen["setting"]


def test_the_whole_job_in_the_toolbox(home, serve):
    write(home / "fuel.csv", "fips,source,year,fuel_gal\n48001,class1,2014,1000\n")
    write(home / "decisions.csv", "yard_id,action\n007,remove\n")
    reply = json.loads(network(link(1)).to_json()) | {"count": 1}
    seen = seen_by("whole_job.py", home, serve(lambda path: (200, json.dumps(reply).encode())))

    for tool, parameters in RELEASED.items():
        assert set(seen["tools"][tool]) >= set(parameters.split())
    assert list(seen["review"]) == ["yard_list", "findings", "suggestions", "candidates"]
    assert seen["review"]["findings"] == "categorizedSymbol"
    assert seen["candidate_colour"] == "#009e73"

    moved = geo_rail.open_result(home / "job.gpkg").yards.set_index("yard_id").loc["Y1"]
    assert (moved.geometry.x, moved.geometry.y, moved["nox_tons"]) == (-97.285, 30.02, 3)
    assert seen["aliases"]["segments"]["nox_tons_per_mile"] == "NOx (short tons/mile/year)"
    assert seen["aliases"]["segment_sources"]["nox_tons"] == "NOx (short tons/year)"
    assert '"name"' in seen["label"] and seen["related"] == [["1", "class1"]]

    assert seen["fetched"] == 1
    assert 'rail = "rail.gpkg"' in (home / "job.toml").read_text()
    assert set(pd.read_csv(home / "built.csv")["fuel_gal"]) == {1025}
    assert list(pd.read_csv(home / "fewer.csv")["yard_id"]) == ["Y1"]
    assert "by county" in (home / "job.svg").read_text(encoding="utf-8")
    for name in "job.html job_zones.gpkg job.csv job.lyrx job.tif job.xml job_aermod".split():
        assert (home / name).exists()


def test_from_an_empty_profile_to_an_appendix(tmp_path):
    system_python("qgis.core")
    wheels = os.environ.get("GEO_RAIL_TEST_WHEELS") or unavailable("no folder of wheels is named")
    with_plugin(tmp_path)
    # On a colleague's computer, the Python that built the plugin is not there.
    commands = tmp_path / "plugins" / "geo_rail" / "commands.json"
    write(commands, json.dumps(json.loads(commands.read_text()) | {"python": "elsewhere"}))
    write(tmp_path / "old_python", "#!/bin/sh\necho version 3 9\n").chmod(0o755)

    seen = seen_by("first_use.py", tmp_path, wheels)
    assert "Set up geo_rail" in seen["before"] and "Set up geo_rail" in seen["after_cancelling"]
    assert "old_python is 3.9. Upgrade QGIS" in seen["too_old"]
    assert "Check your connection" in seen["offline"]
    assert (seen["cancelled"], seen["again"]) == ("", "")
    assert Path(seen["folder"]).is_relative_to(tmp_path)
    assert "86.0" in (tmp_path / seen["page"]).read_text(encoding="utf-8")
    assert (tmp_path / "appendix" / "appendix.pdf").exists()
    shutil.rmtree(seen["folder"])  # a gigabyte


def test_the_zip_has_every_option_of_every_command_with_help(tmp_path):
    assert not run("qgis-plugin", "-o", tmp_path / "p.zip").exit_code
    with zipfile.ZipFile(tmp_path / "p.zip") as archive:
        tools = json.loads(archive.read("geo_rail/commands.json"))["algorithms"]
        assert b"qgisMaximumVersion=4.99" in archive.read("geo_rail/metadata.txt")
        assert b"geopandas==" in archive.read("geo_rail/constraints.txt")
        assert "geo_rail/package/geo_rail/data/us_counties.zip" in archive.namelist()
    operations = {operation.command: operation for operation, _ in ACTIONS}
    assert {tool["command"] for tool in tools} == set(operations) - {"qgis-plugin"}
    for tool in tools:
        assert len(tool["parameters"]) == len(operations[tool["command"]].options)
        assert all(each["help"] and "--" not in each["label"] for each in tool["parameters"])
        assert all(each["optional"] for each in tool["parameters"] if each["advanced"])
