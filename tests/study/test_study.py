"""One study file in place of the separate commands."""

import hashlib
import tomllib

import pandas as pd
import pytest
from support import COUNTIES, A, B, error_of, link, network, run, tons, totals, write, yard

import geo_rail
from geo_rail.allocation import track
from geo_rail.study import steps as study_steps

ALLOCATE = """
[allocate]
rail = 'in\\rail.gpkg'
yards = "in/yards.csv"
counties = "in/counties.gpkg"
length-field = "MILES"
"""
GIVEN = ALLOCATE + 'totals = "in/totals.csv"\n'


@pytest.fixture
def folder(tmp_path):
    (inputs := tmp_path / "in").mkdir()
    links = [link(1, MILES=3), link(2, y=30.06, MILES=1), link(3, -97.19, -97.11, MILES=5)]
    network(*links).to_file(inputs / "rail.gpkg")
    COUNTIES.to_file(inputs / "counties.gpkg")
    pd.DataFrame([yard("Y1"), yard("Y2", -97.22)]).to_csv(inputs / "yards.csv", index=False)
    table = totals((A, "class1", 100), (B, "class1", 20), (A, "yard", 60))
    table.to_csv(inputs / "totals.csv", index=False)
    write(inputs / "fuel.csv", f"fips,source,year,fuel_gal\n{A},class1,2014,1e6\n{A},yard,2014,1e5")
    write(inputs / "decisions.csv", "format_version,yard_id,action\n1,Y2,remove\n")
    return tmp_path


def study(folder, text, **options):
    return geo_rail.run_study(write(folder / "s.toml", text), folder / "out", **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_study_does_every_step_and_records_its_inputs(folder):
    steps = '[apply-decisions]\ndecisions = "in/decisions.csv"\n[map]\n[explore]\n[export.table]'
    study(folder, f'notice = "<i>Draft"\n{GIVEN}{steps}')
    out = folder / "out"
    result = geo_rail.open_result(out / "result.gpkg")
    assert tons(result) == pytest.approx({"1": 75, "2": 25, "3": 20})
    assert tons(result, "yards") == {"Y1": 60}
    assert (out / "study.toml").read_bytes() == (folder / "s.toml").read_bytes()
    hashes = pd.read_csv(out / "inputs.csv").set_index("path")["sha256"].to_dict()
    assert len(hashes) == 5
    assert all(
        hashlib.sha256((folder / k).read_bytes()).hexdigest() == v for k, v in hashes.items()
    )
    index = (out / "index.html").read_text()
    assert all(f'href="./{name}"' in index for name in ("map.png", "map.html", "emissions.csv"))
    assert "&lt;i&gt;Draft" in index
    assert "<i>" not in index


def test_years_and_scenarios_give_the_commands_tons_from_one_join(folder, monkeypatch):
    joins, join = [], track.join_track
    monkeypatch.setattr(track, "join_track", lambda *a: joins.append(1) or join(*a))
    top = 'years = [2014, 2030]\nscenarios = ["controlled", "uncontrolled"]\n'
    steps = '[inventory]\nactivity = "in/fuel.csv"\n[map]\noutput = "map.svg"\n[report]\n'
    study(folder, top + steps + ALLOCATE)
    assert len(joins) == 1
    inputs, out = folder / "in", folder / "out"
    for scenario in ("controlled", "uncontrolled"):
        built = geo_rail.build_inventory(inputs / "fuel.csv", years="2014,2030", scenario=scenario)
        table = built.save(folder / f"{scenario}.csv")[0]
        for year in (2014, 2030):
            expected = geo_rail.allocate(
                table, inputs / "rail.gpkg", yards=inputs / "yards.csv", year=year,
                counties=inputs / "counties.gpkg", length_field="MILES",
            )  # fmt: skip
            found = geo_rail.open_result(out / f"{year}_{scenario}" / "result.gpkg")
            assert [tons(found), tons(found, "yards")] == [tons(expected), tons(expected, "yards")]
    appendix = (out / "report" / "appendix.html").read_text()
    assert all(words in appendix for words in ("2030", "ncontrolled", "hange"))


def test_maps_share_their_breaks(folder, monkeypatch):
    both = [
        totals((A, "class1", t), (B, "class1", t / 5)).assign(year=y)
        for y, t in ((2014, 100), (2020, 7))
    ]
    pd.concat(both).to_csv(folder / "in" / "totals.csv", index=False)
    seen, draw = [], study_steps.map_with_findings
    monkeypatch.setattr(
        study_steps, "map_with_findings", lambda *a, **k: seen.append(k["breaks"]) or draw(*a, **k)
    )
    study(folder, f"years = [2014, 2020]\n{GIVEN}[map]")
    assert seen[0] == seen[1]
    assert min(seen[0]) < 4 < max(seen[0])  # 2020 reaches 1.75 tons a mile, and 2014 starts at 4


def test_every_mistake_is_listed_before_any_work(folder):
    text = """
    year = 2014
    scenarios = 3
    [allocate]
    totals = "in/nothing.csv"
    class1-wieght = "length"
    yard-weight = "acres"
    strict = "yes"
    [[map]]
    area = "Atlantis"
    pollutant = "NOZ"
    output = "../map.png"
    [export.grid]
    grid = "13US9"
    [reprot]
    """
    message = error_of(study, folder, text)
    expected = [
        "s.toml", "belongs under [allocate]", "scenarios", "nothing.csv", "is it class1-weight?",
        "'acres'", "true or false", "has no rail", "Atlantis", "NOZ", "../map.png", "13US9",
        "is it report?",
    ]  # fmt: skip
    assert [words for words in expected if words not in message] == []
    assert not (folder / "out").exists()


def test_a_failed_run_leaves_the_earlier_output_whole(folder):
    study(folder, GIVEN + "[export.table]")
    before = contents(folder / "out")
    assert "--overwrite" in error_of(study, folder, GIVEN)
    message = error_of(study, folder, GIVEN + '[map]\narea = "Harris"', overwrite=True)
    assert "[map]" in message
    assert contents(folder / "out") == before
    study(folder, GIVEN, overwrite=True)
    assert not (folder / "out" / "emissions.csv").exists()  # it would be taken for this run's


def test_each_year_can_have_its_own_file(folder):
    for year, amount in ((2014, 8), (2020, 4)):
        totals((A, "class1", amount)).assign(year=year).to_csv(folder / f"{year}.csv", index=False)
    study(folder, f'years = [2014, 2020]\n{ALLOCATE}totals = ["2020.csv", "2014.csv"]')
    found = [geo_rail.open_result(folder / f"out/{year}/result.gpkg") for year in (2014, 2020)]
    assert [tons(result)["1"] for result in found] == [6, 3]


def test_a_year_that_the_totals_do_not_hold_is_refused(folder):
    totals((A, "class1", 1)).assign(year=2014).to_csv(folder / "in" / "totals.csv", index=False)
    assert "no rows for 2020" in error_of(study, folder, f"years = [2014, 2020]\n{GIVEN}")


@pytest.mark.parametrize("top", ["years = [2014, 2020]", 'scenarios = ["high", "low"]'])
def test_one_table_is_not_passed_off_as_several(folder, top):
    assert "column" in error_of(study, folder, f"{top}\n{GIVEN}")


def test_init_writes_a_study_that_runs(folder):
    names = ["yards.csv", "rail.gpkg", "decisions.csv", "counties.gpkg", "totals.csv"]
    assert not run(
        "init", *(folder / "in" / name for name in names), "-o", folder / "s.toml"
    ).exit_code
    written = tomllib.loads((folder / "s.toml").read_text())
    assert written["allocate"] == {
        name.split(".")[0]: f"in/{name}" for name in names if name != "decisions.csv"
    }
    assert not run("run", folder / "s.toml", "-o", folder / "out").exit_code
    assert tons(geo_rail.open_result(folder / "out" / "result.gpkg"), "yards") == {"Y1": 60}


def test_a_users_files_in_the_output_folder_are_kept(folder):
    (folder / "out").mkdir()
    mine = write(folder / "out" / "study.toml", "# another study")
    assert "study.toml is not a file that" in error_of(study, folder, GIVEN, overwrite=True)
    assert contents(folder / "out") == {mine: b"# another study"}


def test_a_dropped_years_folder_goes_unless_a_user_has_added_to_it(folder):
    text = '[inventory]\nactivity = "in/fuel.csv"\n' + ALLOCATE
    study(folder, f"years = [2014, 2020]\n{text}")
    mine = write(folder / "out" / "2020" / "notes.txt", "mine")
    study(folder, text, overwrite=True)
    assert not (folder / "out" / "2014").exists()
    assert list(mine.parent.iterdir()) == [mine]


def test_empty_values_and_folders_are_refused(folder):
    text = 'totals = []\n[map]\nresult = ""\n[export.grid]\ngriddesc = "in"\ngrid = "12US1"'
    message = error_of(study, folder, ALLOCATE + text)
    assert all(words in message for words in ("totals: is empty", "result: is empty", "a folder"))
    assert "is empty" in error_of(geo_rail.allocate, [], folder / "in" / "rail.gpkg")
