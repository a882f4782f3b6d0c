"""Seeded property tests: one input gives one answer, whichever way it goes."""

import copy
import dataclasses
import itertools
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from support import COUNTIES, A, B, C, allocate, link, network, run, whole_runs, write, yard

import geo_rail
from geo_rail.result.area import resolve_area
from geo_rail.result.opening import load_result
from geo_rail.settings import load_config

SEEDS = st.integers(0, 10**6)
LAYERS = ("segments", "segment_sources", "yards", "counties", "unallocated", "balance", "findings")
REFUSED = "refused"


@pytest.fixture
def new_folder(tmp_path):
    """Make a folder for each example, with the counties in it."""

    def make():
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        COUNTIES.to_file(folder / "counties.gpkg")
        return folder

    return make


def random_links(rng):
    return [
        link(
            n,
            geometry=shapely.LineString(rng.uniform([-97.3, 30], [-97.1, 30.1], (2, 2))),
            RROWNER1=rng.choice(["UP", "SHRT"]),
            KIND=rng.choice(["Railroad", "Light rail", "Passenger"]) if n else "Railroad",
        )
        for n in range(5)
    ]


def random_totals(rng, years):
    keys = itertools.product(years, [A, B, C], ["class1", "class23", "yard"])
    table = pd.DataFrame(keys, columns=["year", "fips", "source"])
    return table.assign(NOX=rng.uniform(20, 99, len(table)).round(2))


def random_yard_list(rng, is_long):
    """Return a list in one of the ways that people save one, with tons and fuel in any unit."""
    yards = pd.DataFrame(
        [yard(f"Y{n}", *rng.uniform([-97.29, 30.01], [-97.21, 30.09])) for n in range(3)]
    )
    amounts = rng.uniform(1, 5, 3).round(2)
    unit = rng.choice(["tons", "lb", "kg"])
    if is_long:
        yards = yards.assign(pollutant="NOX", emissions=amounts, unit=unit)
    else:
        yards["fuel"] = rng.integers(1, 9, 3)
        yards["unit"] = rng.choice(["gal", "1000 gal"], 3)
        yards[f"NOx ({unit})"] = [amounts[0], None, None]
    separator, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
    title = rng.choice(["", "Rail yards\n\n"])
    return title + yards.to_csv(index=False, sep=separator, decimal=decimal)


def with_last_cell(text, change):
    """Change the last row's last amount."""
    *rows, last = text.splitlines()
    return "\n".join([*rows, change(last), ""])


SPOILERS = {
    "none": lambda text: text,
    "a repeated row": lambda text: text + text.splitlines()[-1] + "\n",
    "tons a day": lambda text: "Emissions in tons per day\n" + text,
    "a stray cell": lambda text: with_last_cell(text, lambda row: row + ",7;7\t7"),
    "another year": lambda text: "Emissions of 1999\n" + text,
}


def answer(make):
    """Return the layers of the result that a function makes, or that it refuses."""
    try:
        result = make()
    except geo_rail.GeoRailError:
        return REFUSED
    layers = {name: pd.DataFrame(getattr(result, name)) for name in LAYERS}
    return {name: layer.drop(columns="geometry", errors="ignore") for name, layer in layers.items()}


def assert_same(found, expected, layers=LAYERS):
    if REFUSED in (found, expected):
        assert (found == REFUSED) and (expected == REFUSED)
        return
    for name in layers:
        pd.testing.assert_frame_equal(found[name], expected[name], check_exact=True)


@whole_runs()
@example(1, "none", "yards.csv", "length")
@given(
    SEEDS,
    st.sampled_from(list(SPOILERS)),
    st.sampled_from(["totals.csv", "yards.csv"]),
    st.sampled_from(["published", "length", "inferred"]),
)
def test_the_command_python_and_a_study_agree(new_folder, seed, spoiler, spoiled, weight):
    rng = np.random.default_rng(seed)
    folder = new_folder()
    network(*random_links(rng)).to_file(folder / "rail.gpkg")
    write(folder / "totals.csv", random_totals(rng, [2020]).to_csv(index=False))
    write(folder / "yards.csv", random_yard_list(rng, is_long=seed % 2))
    write(folder / spoiled, SPOILERS[spoiler]((folder / spoiled).read_text()))
    files = {name.stem: name for name in folder.iterdir()}
    # No input needs a state, so each path must say that this had no effect.
    options = {**files, "class1-weight": weight, "state": "TX"}

    def by_command():
        flags = [word for key, value in options.items() for word in (f"--{key}", value)]
        if run("allocate", *flags, "-o", folder / "command.gpkg").exit_code:
            raise geo_rail.GeoRailError
        return geo_rail.open_result(folder / "command.gpkg")

    def by_study():
        keys = "".join(f"{key} = '{value}'\n" for key, value in options.items())
        geo_rail.run_study(write(folder / "s.toml", f"[allocate]\n{keys}"), folder / "out")
        return geo_rail.open_result(folder / "out" / "result.gpkg")

    config = {"read": {"state": "TX"}}
    in_python = answer(lambda: geo_rail.allocate(**files, class1_weight=weight, config=config))
    assert spoiler != "none" or in_python != REFUSED
    assert_same(answer(by_command), in_python)
    assert_same(answer(by_study), in_python)


@whole_runs()
@example(0, "none", "move")
@example(1, "a repeated row", "move")
@given(SEEDS, st.sampled_from(list(SPOILERS)), st.sampled_from(["accept", "move"]))
def test_an_accept_or_a_move_within_the_county_changes_no_tons(new_folder, seed, spoiler, action):
    rng = np.random.default_rng(seed)
    folder = new_folder()
    table = random_totals(rng, [2020])
    text = SPOILERS[spoiler](random_yard_list(rng, is_long=seed % 2))
    yards = write(folder / "yards.csv", text)
    decision = pd.DataFrame([yard("Y0", -97.25, 30.05, action=action)])

    def after_decisions():
        geo_rail.apply_decisions(yards, decision, folder / "new.csv", counties=COUNTIES)
        return allocate(table, [link(1)], folder / "new.csv")

    before = answer(lambda: allocate(table, [link(1)], yards))
    after = answer(after_decisions)
    for side in (before, after):
        if side != REFUSED:  # the nearest track's owner may change with the place
            side["yards"] = side["yards"][["yard_id", "fips", "method", "share", "nox_tons"]]
    assert spoiler != "none" or before != REFUSED
    assert_same(after, before, LAYERS[:-1])


@pytest.mark.parametrize("seed", range(2))
def test_each_result_of_a_study_is_that_years_own_run(new_folder, seed):
    rng = np.random.default_rng(seed)
    folder = new_folder()
    # Only 2030 has tons in Louisiana, whose track has a fault of its own to tell of.
    in_louisiana = link(9, -93.3, -93.2, 30.2, STCNTYFIPS="22001", RROWNER1="LOCAL")
    network(*random_links(rng), in_louisiana).to_file(folder / "rail.gpkg")
    parish = gpd.GeoDataFrame(
        {"fips": ["22001"], "name": ["Delta"]}, geometry=[shapely.box(-94, 30, -93, 31)], crs=4326
    )
    pd.concat([COUNTIES, parish], ignore_index=True).to_file(folder / "counties.gpkg")
    table = random_totals(rng, [2014, 2030])
    table.loc[len(table)] = [2030, "22001", "class23", 5]
    cases = [(2014, ""), (2030, "")]
    top = "years = [2014, 2030]\n"
    if seed % 2:
        table = pd.concat([table.assign(scenario="low"), table.assign(scenario="high", NOX=200)])
        cases = [(2014, "high"), (2030, "low")]
        top += "scenarios = ['low', 'high']\n"
    table.to_csv(folder / "totals.csv", index=False)
    write(folder / "yards.csv", "Yards of 2014\n" + random_yard_list(rng, is_long=seed % 2))
    files = {name.stem: name for name in folder.iterdir()}
    keys = "".join(f"{key} = '{path}'\n" for key, path in files.items())
    geo_rail.run_study(write(folder / "s.toml", f"{top}[allocate]\n{keys}"), folder / "out")

    for year, scenario in cases:
        own = geo_rail.allocate(**files, year=year, scenario=scenario)
        in_study = geo_rail.open_result(
            folder / "out" / f"{year}_{scenario}".strip("_") / "result.gpkg"
        )
        assert_same(answer(lambda result=in_study: result), answer(lambda result=own: result))
        assert in_study.provenance | {"created": ""} == own.provenance | {"created": ""}


@pytest.fixture(scope="module")
def on_a_lattice():
    """A result whose track and yards lie on the lines that the tiles below are cut along."""
    rng = np.random.default_rng(0)
    along = [link(10 + n, -97.28, -97.12, 30 + n / 50) for n in range(1, 5)]
    across = [
        link(
            20 + n, geometry=shapely.LineString([(-97.3 + n / 50, 30.01), (-97.3 + n / 50, 30.09)])
        )
        for n in range(1, 9)
    ]
    yards = [yard(f"Y{n}", -97.3 + n / 50, 30 + n % 4 / 50 + 0.02) for n in range(1, 9)]
    return allocate(random_totals(rng, [2020]), random_links(rng) + along + across, yards)


@given(st.sets(st.integers(1, 14), max_size=2), st.sets(st.integers(1, 4), max_size=2))
def test_areas_that_tile_the_state_add_up(on_a_lattice, columns, rows):
    eastings = [-97.31, *(-97.3 + n / 50 for n in sorted(columns)), -96.99]
    northings = [29.99, *(30 + n / 50 for n in sorted(rows)), 30.11]
    found = 0
    for (west, east), (south, north) in itertools.product(
        itertools.pairwise(eastings), itertools.pairwise(northings)
    ):
        tile = gpd.GeoDataFrame(geometry=[shapely.box(west, south, east, north)], crs=4326)
        area = resolve_area(tile, on_a_lattice, load_config())
        found += area.segments(on_a_lattice.segments, ["nox_tons"])["nox_tons"].sum()
        found += area.yards(on_a_lattice.yards)["nox_tons"].sum()
    assert found == approx(on_a_lattice.balance["allocated_tons"].sum(), rel=1e-7)


def set_cell(layer, column, value):
    def edit(result):
        getattr(result, layer).loc[0, column] = value

    return edit


def replace_layer(layer, change):
    return lambda result: setattr(result, layer, change(getattr(result, layer)))


def double_every_ton(result):
    for name in ("segments", "segment_sources", "yards", "counties", "unallocated", "balance"):
        layer = getattr(result, name)
        layer[[column for column in layer if column.endswith(("_tons", "_gal"))]] *= 2


HARMLESS = {
    "project": lambda result: result.segments.to_crs(3857, inplace=True),
    "project yards": replace_layer("yards", lambda yards: yards.to_crs(2277)),
    "sort": replace_layer("segments", lambda segments: segments.iloc[::-1]),
    "add a column": replace_layer("yards", lambda yards: yards.assign(mine=1)),
    "rename a yard": set_cell("yards", "name", "New name"),
    "add a notice": lambda result: result.provenance.update(notice="Draft", mine="x"),
}
HARMFUL = {
    "relabel": lambda result: result.segments.set_crs(3857, allow_override=True, inplace=True),
    "drop the CRS": replace_layer("yards", lambda yards: yards.set_crs(None, allow_override=True)),
    "move": set_cell("yards", "geometry", shapely.Point(-97.2, 30.09)),
    "shift": replace_layer("segments", lambda track: track.set_geometry(track.translate(0.01))),
    "lengthen": set_cell("segments", "length_mi", 99.0),
    "change a method": set_cell("segment_sources", "method", "any_main"),
    "change tons": set_cell("segments", "nox_tons", 1.0),
    "double": double_every_ton,
    "drop a row": replace_layer("segments", lambda segments: segments.iloc[1:]),
    "drop a column": replace_layer("segments", lambda track: track.drop(columns="nox_tons")),
    "drop the findings": replace_layer("findings", lambda findings: findings.iloc[:0]),
    "change the year": lambda result: result.provenance.update(year="2030"),
}


@pytest.mark.parametrize("first", [*HARMLESS, *HARMFUL])
def test_what_save_writes_after_an_edit_is_right_or_caught(small, tmp_path, first):
    rng = np.random.default_rng(list(first.encode()))
    result = copy.deepcopy(small)
    (HARMLESS | HARMFUL)[first](result)
    if first != "drop the CRS":
        HARMLESS[rng.choice(list(HARMLESS))](result)
    if rng.integers(2):
        result = dataclasses.replace(result)

    def save_and_check():
        return geo_rail.check(result.save(tmp_path / "edited.gpkg"))

    if first in HARMFUL:
        for path in (save_and_check, lambda: load_result(result)):
            with pytest.raises(geo_rail.GeoRailError):
                path()
        return
    assert save_and_check()["input"][0] == 200
    for right in (geo_rail.open_result(tmp_path / "edited.gpkg"), load_result(result)[0]):
        for name in ("segments", "yards"):
            bounds = getattr(right, name).total_bounds
            assert list(bounds) == list(getattr(small, name).total_bounds)
