"""The column of tons per mile, and the ArcGIS layer file, read back by bridgestyle."""

import json
import shutil
import sqlite3

import pytest
from bridgestyle.arcgis import togeostyler
from pytest import approx
from support import ROOT, A, allocate, error_of, link, run, totals, write, yard

import geo_rail

RATES = [1, 2, 4, 8, 16, 32]


def with_rates():
    """Six links of a mile, whose tons are RATES."""
    links = [link(n, y=30.01 + n / 100, MILES=1, MGT=rate + 0.0) for n, rate in enumerate(RATES)]
    return allocate(
        totals((A, "class1", 63), (A, "yard", 5)),
        links,
        [yard("Y1")],
        class1_weight="ton-miles",
        length_field="MILES",
        config={"notice": "Draft", "read": {"density_kind": "mgt"}},
    )


def layers_in(path):
    definitions = json.loads(path.read_text(encoding="utf-8"))["layerDefinitions"]
    return {layer["name"]: layer for layer in definitions}


def test_tons_per_mile_are_averaged_only_under_the_published_weight():
    links = [
        link(1, -97.29, -97.28, MILES=1, DEN09CODE=3),
        link(2, -97.28, -97.25, MILES=3, DEN09CODE=3),
        link(3, y=30.08, MILES=2, DEN09CODE=3),
    ]
    table = totals((A, "class1", 60))
    published = allocate(table, links, length_field="MILES").segments
    assert list(published["nox_tons_per_mile"]) == approx([40 / 4, 40 / 4, 20 / 2])
    assert list(with_rates().segments["nox_tons_per_mile"]) == approx(RATES)


def test_check_covers_tons_per_mile(tmp_path):
    result = with_rates()
    result.segments.loc[0, "nox_tons_per_mile"] = 99
    assert "nox_tons_per_mile has been changed" in error_of(
        geo_rail.check, result.save(tmp_path / "r.gpkg")
    )


def test_an_independent_reader_finds_the_maps_classes_and_colours(tmp_path):
    saved = with_rates().save(tmp_path / "r.gpkg")
    assert run("export", "arcgis", saved, "-o", tmp_path / "r.lyrx").exit_code == 0
    layers = layers_in(tmp_path / "r.lyrx")
    style, _, warnings = togeostyler.convert({"layerDefinitions": [layers["Segments"]]})
    assert not warnings

    # The quantiles 0.25, 0.55, 0.8 and 0.95 of RATES are 2, 8, 16 and 32, which round to these.
    labels = ["under 2", "2 to 8", "8 to 15", "15 to 30", "30 and up"]
    colours = ["#e5a226", "#e6762a", "#c4384a", "#761d6c", "#1c1044"]
    assert [rule["name"] for rule in style["rules"]] == labels
    assert [rule["symbolizers"][0]["color"] for rule in style["rules"]] == colours
    *_, below_first_break = style["rules"][0]["filter"]
    assert "nox_tons_per_mile" in str(style["rules"][0]["filter"]) and 1.999 < below_first_break < 2
    legend = geo_rail.draw_map(saved).findobj(lambda part: hasattr(part, "get_text"))
    assert set(labels) <= {text.get_text() for text in legend}

    for name, kinds in (("Yards", {"Mark", "Text"}), ("Counties", {"Fill"})):
        style, _, warnings = togeostyler.convert({"layerDefinitions": [layers[name]]})
        found = {symbol["kind"] for rule in style["rules"] for symbol in rule["symbolizers"]}
        assert (found, warnings) == (kinds, [])
    assert layers["Segments"]["attribution"] == "Draft"


@pytest.mark.parametrize(
    ("output", "path"), [("r.lyrx", ".\\my data\\r.gpkg"), ("gis/r.lyrx", "..\\my data\\r.gpkg")]
)
def test_the_path_is_relative_and_each_field_exists(tmp_path, output, path):
    saved = with_rates().save(tmp_path / "my data" / "r.gpkg")
    geo_rail.export_arcgis(geo_rail.open_result(saved), tmp_path / output)
    table = layers_in(tmp_path / output)["Segments"]["featureTable"]
    assert table["dataConnection"]["workspaceConnectionString"].endswith(f"DATABASE={path}")
    aliases = {field["fieldName"]: field["alias"] for field in table["fieldDescriptions"]}
    assert aliases["nox_tons_per_mile"] == "NOx (short tons/mile/year)"
    database = sqlite3.connect(saved)
    database.execute(f"SELECT {', '.join(aliases)} FROM {table['dataConnection']['dataset']}")
    database.close()


def test_an_older_result_is_divided_by_length_with_a_warning(tmp_path):
    old = shutil.copy(sorted((ROOT / "tests" / "format_v1").glob("*.gpkg"))[0], tmp_path)
    written = geo_rail.export_arcgis(old, tmp_path / "old.lyrx")
    renderer = layers_in(written.files[0])["Segments"]["renderer"]
    assert (renderer["field"], renderer["normalizationField"]) == ("nox_tons", "length_mi")
    assert list(written.findings["check"]) == ["no_per_mile"]


def test_a_result_must_be_saved_first(tmp_path):
    assert "Save the result" in error_of(geo_rail.export_arcgis, with_rates(), tmp_path / "r.lyrx")


def test_a_study_points_at_its_own_result_in_each_years_folder(tmp_path):
    table = totals((A, "class1", 1), (A, "class1", 2)).assign(year=[2020, 2021])
    table.to_csv(tmp_path / "t.csv", index=False)
    with_rates().segments[["link_id", "fips", "geometry"]].to_file(tmp_path / "rail.gpkg")
    text = 'years = [2020, 2021]\n[allocate]\ntotals = "t.csv"\nrail = "rail.gpkg"\n[export.arcgis]'
    geo_rail.run_study(write(tmp_path / "s.toml", text), tmp_path / "out")
    table = layers_in(tmp_path / "out" / "2021" / "result.lyrx")["Segments"]["featureTable"]
    assert table["dataConnection"]["workspaceConnectionString"].endswith("=.\\result.gpkg")
