"""An invented world for tests: three square counties in a row, each 0.1 degree wide.

30.1 +--------+--------+--------+
     | 48001  | 48003  | 48005  |
30.0 +--------+--------+--------+
   -97.3    -97.2    -97.1    -97.0
"""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from hypothesis import settings

import geo_rail
from geo_rail.cli import main

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("GEO_RAIL_TEST_DATA", ROOT.parent / "shared" / "data"))
EXAMPLE = ROOT / "geo_rail" / "data" / "example"
A, B, C = "48001", "48003", "48005"
COUNTIES = gpd.GeoDataFrame(
    {"fips": [A, B, C], "name": ["Alpha", "Beta", "Gamma"]},
    geometry=[
        shapely.box(w, 30, e, 30.1) for w, e in ((-97.3, -97.2), (-97.2, -97.1), (-97.1, -97))
    ],
    crs=4326,
)
AWKWARD_NAMES = ["=1+1", "<b>x</b>", "$a_b$"]


def unavailable(reason):
    """Skip a test, except in CI, which must run them all."""
    (pytest.fail if os.environ.get("GEO_RAIL_RUN_ALL") else pytest.skip)(reason)


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def system_python(module):
    """Return the system's own Python, if it has a module that only a system package provides."""
    python = shutil.which("python3", path=os.environ.get("GEO_RAIL_SYSTEM_PATH", "/usr/bin"))
    if (
        not python
        or subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode
    ):
        unavailable(f"the system's Python has no {module}")
    return python


def validate_geopackage(path):
    """Have the system's GDAL, which is older than ours, prove a file against the standard."""
    validator = "osgeo_utils.samples.validate_gpkg"
    command = [system_python(validator), "-m", validator, "--extra", "--warning-as-error", path]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


def whole_runs():
    """Return the settings of a property test each of whose examples allocates or builds."""
    return settings(max_examples=max(settings().max_examples // 3, 1))


def link(id, west=-97.29, east=-97.28, y=30.05, **fields):
    """A Class I main line in county A, unless told otherwise."""
    shape = shapely.LineString([(west, y), (east, y)])
    return {"FRAARCID": id, "RROWNER1": "UP", "NET": "M", "geometry": shape, **fields}


def network(*links):
    return gpd.GeoDataFrame(list(links), crs=4326)


def totals(*rows):
    """Rows of (county, source, tons of NOx)."""
    return pd.DataFrame(rows, columns=["fips", "source", "tons"]).assign(pollutant="NOX")


def yard(id, x=-97.25, y=30.05, **fields):
    return {"yard_id": id, "name": f"Yard {id}", "longitude": x, "latitude": y, **fields}


def allocate(totals, links, yards=None, **options):
    rail = network(*links) if isinstance(links, list) else links
    points = pd.DataFrame(yards) if isinstance(yards, list) else yards
    return geo_rail.allocate(totals, rail, yards=points, **{"counties": COUNTIES, **options})


def tons(result, layer="segments"):
    frame = getattr(result, layer)
    return dict(zip(frame.iloc[:, 0], frame["nox_tons"], strict=True))


def checks(result):
    return set(result.findings["check"])


def busy_county():
    """Inputs with 200 tons of NOx: 130 go on track, 60 to yards, and 10 nowhere."""
    table = totals((A, "class1", 100), (B, "class23", 30), (A, "yard", 60), (C, "class1", 10))
    table = table.drop(columns="pollutant").rename(columns={"tons": "NOX"})
    links = [
        link(1, -97.29, -97.25, DEN09CODE=1),
        link(2, -97.25, -97.21, y=30.07, DEN09CODE=4),
        link(3, -97.19, -97.11, DEN09CODE=2),
    ]
    yards = [
        yard(f"Y{n}", -97.28 + 0.03 * n, 30.02, name=name) for n, name in enumerate(AWKWARD_NAMES)
    ]
    return (
        table.assign(**{"PM2.5": table["NOX"] / 40, "fuel_gal": table["NOX"] * 7000}),
        links,
        yards,
    )


def run(*words):
    """Run geo-rail. A traceback fails the test."""
    arguments = shlex.split(words[0]) if len(words) == 1 else list(map(str, words))
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def error_of(function, *arguments, **options):
    with pytest.raises(geo_rail.GeoRailError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path
