"""What a study tells, and what it leaves when it stops."""

import shutil

import pandas as pd
import pytest
from cases_support import CASES, RAIL, said
from support import error_of, run, write

import geo_rail
from geo_rail.findings import Finding
from geo_rail.study.telling import Case, Occasion, Teller


@pytest.fixture
def bad_yard(tmp_path):
    shutil.copy(RAIL, tmp_path)
    return shutil.copytree(CASES / "study-bad-yard", tmp_path / "case")


def files_in(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and not path.name.startswith(".")
    }


def test_each_years_unallocated_tons_are_told(tmp_path):
    console = run("run", CASES / "study-hides-warning" / "study.toml", "-o", tmp_path).output
    for text in (console, (tmp_path / "index.html").read_text()):
        assert "2014: Class I: 0.200 tons" in text and "2030: Class I: 9,000.0 tons" in text
        assert text.count("no traffic density") == 1
    told = pd.read_csv(tmp_path / "findings.csv").query("check == 'unallocated'")
    assert told[["year", "amount", "unit", "count"]].to_numpy().tolist() == [
        [2014, 0.2, "tons of NOx", 1],
        [2030, 9000, "tons of NOx", 1],
    ]


def test_a_finding_names_only_what_it_differs_by():
    teller = Teller()
    for output in ("a.gpkg", "b.gpkg"):
        for year in (2014, 2030):
            facts = ["all", f"of {output}", f"of {year}", f"of {output} in {year}"]
            findings = [Finding("check", "warning", "", fact) for fact in facts]
            teller.add("allocate", Occasion(output, Case(year)), findings)
    messages = set(teller.frame()["message"])
    assert len(messages) == 1 + 2 + 2 + 4
    assert {
        "all",
        "a.gpkg: of a.gpkg",
        "2030: of 2030",
        "b.gpkg 2014: of b.gpkg in 2014",
    } < messages


@pytest.mark.parametrize("section", ["[qa-yards]", ""])
def test_a_bad_yard_leaves_the_page_and_the_mended_study_runs(bad_yard, section):
    study = bad_yard / "study.toml"
    write(study, study.read_text().replace("[qa-yards]", section))
    out = bad_yard / "out"
    message = error_of(geo_rail.run_study, study, out)
    assert f"Open {out / 'qa' / 'review.html'}" in message and "wrong sign" in message
    assert "writes a corrected" not in message
    assert "South" in (out / "qa" / "review.html").read_text()

    decisions = write(
        out / "qa" / "decisions.csv", "yard_id,action,latitude,longitude\nB,move,29.81,-95.32"
    )
    write(study, study.read_text() + '[apply-decisions]\ndecisions = "out/qa/decisions.csv"')
    written = geo_rail.run_study(study, out)
    assert decisions.exists() and not said(written, "error")
    assert ("A decision has since changed" in said(written, "info")) == bool(section)


def test_a_stopped_run_leaves_the_earlier_review_whole(bad_yard):
    yards = bad_yard / "yards.csv"
    spoiled = yards.read_text()
    write(yards, spoiled.replace(",95.32", ",-95.32"))
    out = bad_yard / "out"
    geo_rail.run_study(bad_yard / "study.toml", out)
    before = files_in(out)
    write(yards, spoiled)
    for _ in range(2):
        message = error_of(geo_rail.run_study, bad_yard / "study.toml", out, overwrite=True)
        assert str(out / "qa_new" / "review.html") in message
    assert before.items() < files_in(out).items()


def test_yard_errors_reach_the_console_the_index_and_the_appendix(bad_yard):
    # South is in Fort Bend County, and Far is in Harris County, 37 km from the track.
    yards = (
        "yard_id,name,fips,latitude,longitude\nA,Far,48201,30.08,-95.62\nB,South,48201,29.5,-95.8"
    )
    write(bad_yard / "yards.csv", yards)
    write(bad_yard / "study.toml", (bad_yard / "study.toml").read_text() + "[report]")
    console = run("run", bad_yard / "study.toml", "-o", bad_yard / "out").output
    pages = [
        (bad_yard / "out" / name).read_text() for name in ("index.html", "report/appendix.html")
    ]
    assert "Error: A (Far)" in console and "Errors in the yard list" in pages[0]
    for text in (console, *pages):
        assert "37 km from any active track" in text and "Fort Bend" in text


def test_a_study_says_which_totals_it_used(tmp_path):
    write(tmp_path / "fuel.csv", "fips,source,year,fuel_gal\n48201,class1,2017,1e6")
    given = CASES / "year-in-title" / "totals.csv"
    text = f"[inventory]\nactivity = 'fuel.csv'\n[allocate]\nrail = '{RAIL}'\ntotals = '{given}'"
    console = run("run", write(tmp_path / "s.toml", text), "-o", tmp_path / "out").output
    for told in (console, (tmp_path / "out" / "index.html").read_text()):
        assert "The given totals, totals.csv, were allocated, and not those of [inventory]" in told
