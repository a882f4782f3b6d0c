"""The example, the notebooks, and every command and snippet in the docs."""

import doctest
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import nbformat
import pandas as pd
import pytest
import shapely
from nbclient import NotebookClient
from pypdf import PdfReader
from support import ROOT, link, network, run, tons, write

import geo_rail
from geo_rail.cli import main
from geo_rail.files.output import Written
from geo_rail.imagery import tiles
from geo_rail.inventory.totals import Inventory
from geo_rail.operations.values import MAP_KINDS
from geo_rail.remote import fetch
from geo_rail.settings import load_config
from geo_rail.sources import FALLBACKS
from geo_rail.study.run import checked_study

NAMED = [getattr(geo_rail, name) for name in geo_rail.__all__]
FUNCTIONS = [*filter(inspect.isfunction, NAMED), geo_rail.Allocation.save]
RETURNED = [geo_rail.Allocation, Written, Inventory]
PUBLIC = list(dict.fromkeys([*NAMED, *RETURNED]))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGH = ROOT / "docs" / "walkthrough.md"


def blocks(page):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    )


def run_lines(lines):
    for line in lines:
        program, *words = shlex.split(line)
        outcome = run(shlex.join(words))
        assert (program, outcome.exit_code) == ("geo-rail", 0), f"{line}\n{outcome.output}"


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    assert "Schematic" in run("example", "--quick", "-o", folder).output
    return folder


def test_the_example_shows_every_fallback(quick):
    result = geo_rail.open_result(quick / "texas.gpkg")
    assert set(result.segment_sources["method"]) == {"mgt_category", "length", *FALLBACKS}
    assert (len(result.unallocated), len(result.yards)) == (4, 337)
    assert result.counties["nox_tons"].sum() == pytest.approx(54_343.9, abs=0.05)


def test_no_line_of_the_schematic_floats(quick):
    lines = gpd.read_file(quick / "inputs" / "schematic_rail.zip").geometry.array
    assert shapely.union_all(shapely.buffer(lines, 1e-6)).geom_type == "Polygon"


def test_the_examples_commands_run_and_say_that_the_network_is_schematic(
    quick, tmp_path, monkeypatch
):
    shutil.copytree(quick / "inputs", tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)
    run_lines(re.findall(r"^  (geo-rail .*)", (quick / "README.txt").read_text(), re.M))
    monkeypatch.chdir(folder := tmp_path / "again")
    assert geo_rail.open_result("inferred.gpkg").provenance["class1_weight"] == "inferred"
    made = [
        "index.html", "map.html",
        "texas.gpkg", "map.png", "report/appendix.html", "qa/review.html", "qa/findings.csv",
        "qa/findings.kml", "qa/findings.gpkg",
    ]  # fmt: skip
    for path in [
        *map(folder.joinpath, made),
        *folder.glob("model/[!.]*"),
        *folder.glob("report/figures/[!.]*"),
    ]:
        assert b"Schematic rail network" in path.read_bytes(), path
    for name in ("report/appendix.pdf", "qa/contact_sheet.pdf"):
        assert all("Schematic" in page.extract_text() for page in PdfReader(name).pages)


@pytest.fixture
def users_folder(quick, tmp_path, monkeypatch, serve):
    """The files that the docs name, made from the example, with local stand-ins for downloads."""
    monkeypatch.chdir(tmp_path)
    for name, source in {
        "totals.csv": "totals.csv",
        "published.csv": "inputs/county_totals_2014.csv",
        "activity.csv": "inputs/activity.csv",
        "decisions.csv": "inputs/decisions.csv",
        "old_network.zip": "inputs/schematic_rail.zip",
    }.items():
        shutil.copy(quick / source, name)
    yards = pd.read_csv(quick / "inputs/yards_2014.csv")
    yards[yards["alt_id"].isin(["RY953", "RY1311", "RY970", "RY773"])].to_csv(
        "yards.csv", index=False
    )
    write(Path("schools.csv"), "name,latitude,longitude\nInvented,29.79,-95.31\n")
    halves = [shapely.box(west, 29.6, west + 0.3, 30) for west in (-95.7, -95.4)]
    tracts = {"GEOID": ["invented 1", "invented 2"], "population": [1000, 2000]}
    gpd.GeoDataFrame(tracts, geometry=halves, crs=4326).to_file("tracts.gpkg")
    rail = gpd.read_file("old_network.zip")
    rail.to_file("rail.gpkg")
    reply = json.loads(rail.drop(columns="MGT_CAT").to_json()) | {"count": len(rail)}
    monkeypatch.setattr(fetch, "SERVICE", serve(lambda path: (200, json.dumps(reply).encode())))
    monkeypatch.setattr(tiles, "USGS", serve(lambda path: (404, b"")) + "/{z}/{y}/{x}")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != WALKTHROUGH], ids=lambda p: p.name
)
def test_the_docs_run(page, users_folder, quick):
    shutil.copy(quick / "texas.gpkg", "result.gpkg")
    run_blocks(page)


def test_the_walkthrough_runs_on_the_samples(tmp_path, monkeypatch, serve):
    monkeypatch.chdir(tmp_path)
    samples = (ROOT / "docs" / "samples.md").read_text(encoding="utf-8")
    for name, table in re.findall(r"`(\w+\.csv)`\n\n```csv\n(.*?)```", samples, re.S):
        write(Path(name), table)
    # A straight stand-in for the line through Miles City, Terry and Glendive.
    line = shapely.LineString([(-105.84, 46.408), (-105.31, 46.793), (-104.715, 47.1)])
    rail = network(link(1) | {"RROWNER1": "BNSF", "geometry": line})
    reply = json.dumps(json.loads(rail.to_json()) | {"count": 1}).encode()
    monkeypatch.setattr(fetch, "SERVICE", serve(lambda path: (200, reply)))
    monkeypatch.setattr(tiles, "USGS", serve(lambda path: (404, b"")) + "/{z}/{y}/{x}")

    run_blocks(WALKTHROUGH)
    result = geo_rail.open_result("montana/result.gpkg")
    assert tons(result, "yards") == {"MT1": 28.5, "MT2": 9.5, "MT3": 12}
    assert result.segments["nox_tons"].sum() == pytest.approx(410 + 520 + 365)
    assert result.provenance["class1_weight"] == "inferred"


def run_blocks(page):
    for language, code in blocks(page):
        if language == "sh":
            run_lines(code.splitlines())
        elif language == "python":
            exec(code, {})
        elif "[allocate]" in code:
            Path("study.toml").write_text(code, encoding="utf-8")
            assert checked_study(Path("study.toml")).steps
        else:
            assert load_config(tomllib.loads(code)).format_version == 1


def test_the_docstrings_examples_run(users_folder, quick):
    shutil.copy(quick / "texas.gpkg", "result.gpkg")
    Path("study.toml").write_text('[allocate]\ntotals = "totals.csv"\nrail = "rail.gpkg"')
    runner = doctest.DocTestRunner()
    for thing in PUBLIC:
        for example in doctest.DocTestFinder().find(thing, globs={"geo_rail": geo_rail}):
            assert not runner.run(example).failed


def described(docstring, section):
    """Return a numpydoc section's entries, as each name with its type and its description."""
    text = re.search(rf"^{section}\n-+\n(.*?)\n\n", docstring, re.S | re.M)
    entries = re.findall(r"^(\w+)(.*)((?:\n    .*)*)", text[1] if text else "", re.M)
    return {name: (kind, description.strip()) for name, kind, description in entries}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_says_what_it_takes_returns_and_raises(function):
    docstring = inspect.getdoc(function)
    parameters = dict(inspect.signature(function).parameters)
    parameters.pop("self", None)
    entries = described(docstring, "Parameters")
    assert set(entries) == set(parameters)
    for name, (kind, description) in entries.items():
        has_default = parameters[name].default is not inspect.Parameter.empty
        assert description, name
        assert has_default == ("optional" in kind or "default" in kind), name
    assert described(docstring, "Returns")
    assert "GeoRailError" in described(docstring, "Raises")
    assert ">>>" in docstring


@pytest.mark.parametrize("returned", RETURNED, ids=lambda returned: returned.__name__)
def test_a_returned_object_describes_each_attribute(returned):
    docstring = inspect.getdoc(returned)
    attributes = {name for name in returned.__annotations__ if not name.startswith("_")}
    entries = described(docstring, "Attributes")
    assert set(entries) >= attributes
    assert all(description for _, description in entries.values())
    assert ">>>" in docstring


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_the_notebooks_run(path, tmp_path):
    (tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path / "notebooks"}}).execute()
    shown = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    ]
    assert any(kind.startswith("image/") for kind in shown)


def test_the_docs_name_only_real_flags_and_pages():
    commands = [
        c for top in main.commands.values() for c in getattr(top, "commands", {"": top}).values()
    ]
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    flags |= {"--help", "--exclude-editable", "--links", "--rounds", "--rivals", "--against"}
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        assert set(re.findall(r"--[a-z][a-z0-9-]+", text)) <= flags, page
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)
        assert not re.findall(r"(?m)^[^|\n].*\|$", text), f"{page} has a broken table row"


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in geo_rail.__all__:
        assert getattr(geo_rail, name).__doc__ and f"::: geo_rail.{name}\n" in manual


def test_the_gallery_has_every_kind_of_map():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert all(f"(gallery/{kind}.png) `{kind}`" in gallery for kind in MAP_KINDS)


def test_help_loads_no_heavy_library():
    script = (
        "import sys, geo_rail.cli; print(*{'numpy', 'pandas', 'matplotlib', 'rich'} & "
        "set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, check=True
        ).stdout.strip()
        == b""
    )
