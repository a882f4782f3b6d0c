"""CO2e, the summer weekday, and an agency's logo."""

import json
import re
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader
from support import COUNTIES, A, B, allocate, checks, error_of, link, write

import geo_rail

# 1,000 + 28 * 10 + 265 * 2 = 1,810 short tons, and a short ton is 0.90718474 tonnes.
TONNES = 1642.0044
GASES = pd.DataFrame(
    [{"fips": A, "source": "class1", "NOX": 730, "CO2": 1000, "CH4": 10, "N2O": 2}]
)


@pytest.fixture(scope="module")
def result():
    return allocate(GASES, [link(1)], year=2014)


def test_co2e_is_the_same_tonnes_on_every_path(result, tmp_path):
    assert "in metric tonnes a year: 1,642.0 on track" in (
        geo_rail.draw_map(result, pollutant="co2e").get_label()
    )
    geo_rail.export_table(result, tmp_path / "long.csv", pollutants=["CO2e", "NOX"])
    long = pd.read_csv(tmp_path / "long.csv")
    assert long["tons_per_year"].tolist() == pytest.approx([1810, 730])
    assert long["metric_tonnes_per_year"].dropna().tolist() == pytest.approx([TONNES])
    geo_rail.export_table(result, tmp_path / "lines.shp", pollutants="CO2e")
    assert gpd.read_file(tmp_path / "lines.shp")["CO2E_MTPY"].sum() == pytest.approx(TONNES)
    geo_rail.export_grid(result, tmp_path / "grid.csv", grid="12US1", pollutants="CO2e")
    geo_rail.export_zones(result, tmp_path / "zones.csv", zones=COUNTIES, pollutants="CO2e")
    for name in ("grid.csv", "zones.csv"):
        assert pd.read_csv(tmp_path / name)["co2e_tonnes"].sum() == pytest.approx(TONNES)
    geo_rail.explore(result, tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', page, re.S)[1])
    assert data["pollutants"][-1] == {"label": "CO2e", "unit": "metric tonnes"}
    assert data["rows"][0]["tons"][-1] == pytest.approx(TONNES)
    assert "co2e_tonnes" not in result.segments


def test_the_potentials_are_settings(result):
    # 1,000 + 25 * 10 + 298 * 2 = 1,846 short tons.
    config = {"co2e": {"CH4": 25, "N2O": 298}}
    assert (
        "1,674.7 on track" in geo_rail.draw_map(result, pollutant="CO2e", config=config).get_label()
    )


def test_a_given_co2e_is_used_as_given(tmp_path):
    given = allocate(GASES.assign(**{"CO2e (metric tons)": 5000}), [link(1)])
    label = geo_rail.draw_map(given, pollutant="CO2e").get_label()
    assert "in metric tonnes a year: 5,000.0 on track" in label
    geo_rail.export_grid(given, tmp_path / "grid.csv", grid="12US1", pollutants="CO2e")
    assert pd.read_csv(tmp_path / "grid.csv")["co2e_tons"].sum() == pytest.approx(5511.557)


def test_a_missing_gas_is_refused_or_told(tmp_path):
    without = allocate(GASES.drop(columns="N2O"), [link(1)])
    assert "has no N2O" in error_of(geo_rail.draw_map, without, pollutant="CO2e")
    rows = pd.concat([GASES, GASES.assign(fips=B, N2O=None)])
    partly = allocate(rows, [link(1), link(2, -97.19, -97.18)])
    written = geo_rail.export_table(partly, tmp_path / "long.csv", pollutants="CO2e")
    assert "missing_pollutant" in checks(written)


def test_an_inventory_of_co2e_builds_its_three_gases():
    fuel = pd.DataFrame([{"fips": A, "source": "class1", "year": 2014, "fuel_gal": 1000}])
    built = geo_rail.build_inventory(fuel, pollutants="CO2e")
    assert {"CO2", "CH4", "N2O"} <= set(built.totals["pollutant"])


def test_a_map_and_an_appendix_for_a_summer_weekday(result, tmp_path):
    config = {"inventory": {"summer_weekday_factor": 1.5}}  # 730 / 365 * 1.5 = 3
    figure = geo_rail.draw_map(result, period="summer-weekday", config=config)
    assert "short tons a summer weekday: 3.00 on track" in figure.get_label()
    assert figure.legends[0].get_title().get_text().endswith("per mile per summer weekday")

    later = allocate(GASES.assign(NOX=365), [link(1)], year=2020)
    geo_rail.write_report(
        result,
        tmp_path,
        period="summer-weekday",
        pollutants=["NOX", "CO2e"],
        areas="Alpha",
        series=[later],
        config=config,
    )
    page = (tmp_path / "appendix.html").read_text(encoding="utf-8")
    text = re.sub(r"<img.*?>|</?sub>", "", page)
    assert "per year" not in text
    assert "Of 3.00 tons per summer weekday of NOx" in text
    assert "CO2e is 1 × CO2 + 28 × CH4 + 265 × N2O, in metric tonnes." in text
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, header=2)
    by_name = {name.partition(" ")[2]: sheet for name, sheet in sheets.items()}
    county = by_name["By county"].iloc[0]
    assert county["NOx"] == pytest.approx(3)
    assert county["CO2e (metric tonnes)"] == pytest.approx(TONNES / 365 * 1.5)
    assert by_name["Trend"]["Total"].tolist() == pytest.approx([3, 1.5])
    assert result.segments["nox_tons"].sum() == 730


def test_the_logo_is_in_every_document(result, tmp_path):
    (tmp_path / "agency").mkdir()
    Image.new("RGBA", (321, 100), "navy").save(tmp_path / "agency" / "logo.png")
    config = write(tmp_path / "agency" / "config.toml", '[report]\nlogo = "logo.png"')
    geo_rail.write_report(result, tmp_path / "out", config=config)
    first_page = PdfReader(tmp_path / "out" / "appendix.pdf").pages[0]
    assert first_page.images[0].image.size == (321, 100)
    with zipfile.ZipFile(tmp_path / "out" / "appendix.docx") as word:
        assert Image.open(word.open("word/media/image1.png")).size == (321, 100)
    assert 'logo" style="width: 2.5in"' in (tmp_path / "out" / "appendix.html").read_text("utf-8")

    write(tmp_path / "agency" / "logo.png", "not a picture")
    message = error_of(geo_rail.write_report, result, tmp_path / "again", config=config)
    assert "report.logo" in message and "Save it as PNG or JPEG" in message
