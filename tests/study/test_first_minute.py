"""What a new user meets first: Windows paths, the index page, default names and labels."""

import tomllib

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from pytest import approx
from support import COUNTIES, A, allocate, error_of, link, network, run, tons, totals, write, yard

import geo_rail
from geo_rail.names import id_and_name
from geo_rail.settings import load_config


@pytest.mark.parametrize(
    ("typed", "corrected"),
    [
        (r'rail = "C:\data\rail.gpkg"', r"rail = 'C:\data\rail.gpkg'"),
        (r'rail = "C:\Users\me\rail.gpkg"', r"rail = 'C:\Users\me\rail.gpkg'"),
        (r'rail = "C:\temp\rail.gpkg"  # valid', r"rail = 'C:\temp\rail.gpkg'  # valid"),
        (r'rail = "\\server\files\new.gpkg"', r"rail = '\\server\files\new.gpkg'"),
        (r'rail = "C:\\gis\rail.gpkg"', r"rail = 'C:\gis\rail.gpkg'"),
        (r'output = "maps\"', r"output = 'maps\'"),
        (r'totals = ["a\b.csv", "a\n.csv"]', r"totals = ['a\b.csv', 'a\n.csv']"),
        (r'''rail = "C:\Agency's\rail.gpkg"''', '''rail = "C:/Agency's/rail.gpkg"'''),
        (r'notice = "See G:\gis"', r"notice = 'See G:\gis'"),
    ],
)
def test_a_backslash_is_explained_with_the_corrected_line(tmp_path, typed, corrected):
    study = write(tmp_path / "s.toml", f'# "C:\\x" in a comment\n[allocate]\n{typed}\n')
    said = error_of(geo_rail.run_study, study, tmp_path / "out")
    assert "s.toml, line 3" in said and "backslash" in said and said.endswith(corrected)
    assert tomllib.loads(corrected)


def test_a_config_has_the_same_help_and_keeps_the_escapes_that_are_meant(tmp_path):
    logo = write(tmp_path / "logo.toml", '[report]\nlogo = "art\\title.png"')
    assert error_of(load_config, logo).endswith("logo = 'art\\title.png'")
    lines = [r'notice = "A \"draft\"\nof caf\u00e9"', "[report]", r'logo = "art\\caf\u00e9.png"']
    config = load_config(write(tmp_path / "fine.toml", "\n".join(lines)))
    assert config.notice.split() == ["A", '"draft"', "of", "café"]


def test_the_index_opens_on_the_map_the_tons_and_what_needs_attention(tmp_path):
    totals((A, "class1", 80), (A, "yard", 6)).to_csv(tmp_path / "t.csv", index=False)
    network(link(1, STCNTYFIPS=A)).to_file(tmp_path / "rail.gpkg")
    text = '[allocate]\ntotals = "t.csv"\nrail = "rail.gpkg"\n[[map]]\n[[map]]\nkind = "counties"'
    written = geo_rail.run_study(write(tmp_path / "s.toml", text), tmp_path / "out")
    assert [path.name for path in written.files[-2:]] == ["map.png", "map_2.png"]
    page = written.files[0].read_text(encoding="utf-8")
    in_order = ['<img src="./map.png"', "<b>86.0</b> tons of NOx", "needs attention", "<h2>Files"]
    assert [page.index(part) for part in in_order] == sorted(map(page.index, in_order))


def test_the_example_ends_with_what_to_open(tmp_path):
    lines = run("example", "--quick", "-q", "-o", tmp_path).output.splitlines()
    assert len(lines) == 3 and lines[-1] == f"Open {tmp_path / 'index.html'} in a browser."


@pytest.mark.parametrize(
    ("yard_id", "name", "label"),
    [
        ("Glendive", "Glendive", "Glendive"),
        ("GLENDIVE", "Glendive Yard", "Glendive Yard"),
        ("Laurel 45.67000 -108.75000", "Laurel", "Laurel 45.67000 -108.75000"),
        ("7", "", "7"),
        ("7", "70th Street", "7 70th Street"),
    ],
)
def test_a_label_does_not_repeat_a_name(yard_id, name, label):
    assert id_and_name(yard_id, name) == label


def test_no_output_repeats_a_name_and_no_suggestion_moves_a_yard_far(tmp_path):
    yards = pd.DataFrame({"name": ["Glendive", "Near"], "latitude": [32.7, 30.07]})
    yards["longitude"] = -97.285
    written = geo_rail.qa_yards(yards, tmp_path, rail=network(link(1)))
    found = pd.read_csv(tmp_path / "findings.csv").query("check == 'far_from_track'")
    assert found.set_index("name")["suggested_latitude"].to_dict() == approx(
        {"Glendive": float("nan"), "Near": 30.05}, nan_ok=True
    )
    texts = [(tmp_path / name).read_text("utf-8") for name in ("findings.kml", "review.html")]
    for text in [*texts, *written.findings["message"]]:
        assert "Glendive Glendive" not in text and "Glendive (Glendive)" not in text


def test_a_map_does_not_name_a_yard_after_the_town_beside_it():
    rail = network(link(1, -95.5, -95.2, y=29.8))
    yards = [yard("Y", -95.35, 29.8, name="Houston")]
    result = allocate(totals(("48201", "yard", 1)), rail, yards, counties=None)
    texts = geo_rail.draw_map(result).findobj(lambda part: hasattr(part, "get_text"))
    assert [text.get_text() for text in texts].count("Houston") == 1


def test_a_yard_moved_in_the_reviews_layer_is_allocated_with_all_that_the_list_said(tmp_path):
    rows = "yard_id,latitude,longitude,fuel_gal,NOX (lb),status\n"
    rows += "007,30.05,-97.25,1,,open\nB,30.05,-97.26,3,,\nC,30.05,-97.27,9,,closed\n"
    rows += "D,30.05,-97.28,,4000,\n"
    geo_rail.qa_yards(write(tmp_path / "y.csv", rows), tmp_path / "qa", counties=COUNTIES)
    layer = gpd.read_file(tmp_path / "qa" / "findings.gpkg", layer="yard_list")
    layer.loc[0, "geometry"] = shapely.Point(-97.21, 30.09)
    result = allocate(totals((A, "yard", 10)), [link(1)], layer)
    assert tons(result, "yards") == approx({"007": 2, "B": 6, "C": 0, "D": 2})
    assert result.yards.geometry[0].equals(shapely.Point(-97.21, 30.09))


def test_a_list_with_a_defect_gets_no_copy_to_hide_it_in(tmp_path):
    yards = pd.DataFrame([yard("A", activity="lots")])
    written = geo_rail.qa_yards(yards, tmp_path, counties=COUNTIES)
    assert "no_yard_list" in set(written.findings["check"])
    assert "yard_list" not in set(gpd.list_layers(tmp_path / "findings.gpkg")["name"])
