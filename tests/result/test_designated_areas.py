"""The Green Book's areas, and Connecticut's two maps."""

import tomllib

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from support import allocate, checks, error_of, link, network, run, totals, write

import geo_rail
from geo_rail.inputs import green_book
from geo_rail.result.area import resolve_area
from geo_rail.settings import load_config

DALLAS = "48113"
NAVARRO = "48349"
HARTFORD = "09003"
CAPITOL = "09110"
THROUGH_HARTFORD = link(1, -72.70, -72.66, 41.77, STCNTYFIPS=HARTFORD)


@pytest.fixture(scope="module")
def result():
    rows = totals((DALLAS, "class1", 70), (NAVARRO, "class1", 20), (NAVARRO, "class23", 3))
    links = [link(1, -96.8, -96.7, 32.8), link(2, -96.5, -96.4, 32.05)]
    return allocate(rows, links, counties=None, year=2014)


def area_of(name, result):
    return resolve_area(name, result, load_config())


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("2015 ozone: Dallas-Fort Worth", 9),
        ("2008 ozone: Dallas-Fort Worth", 10),
        ("8-Hour Ozone (2015) Dallas-Fort Worth, TX", 9),
        ("dallas 2015", 9),
        ("2015 Hous", 6),
        ("San Antonio", 1),
        ("PM-10 El Paso", 1),
        # These worked before the Green Book was packaged.
        ("Dallas-Fort Worth", 10),
        ("DFW", 10),
        ("HGB", 8),
        ("Dallas", 1),
        ("Houston, Galveston", 2),
    ],
)
def test_any_unambiguous_part_of_a_name_will_do(result, name, count):
    assert len(area_of(name, result).counties) == count


def test_every_area_is_found_by_its_own_name():
    areas = green_book.all_areas()
    assert sum(len(area.counties) for area in areas) == 1229
    assert all(green_book.areas_called(area.name, areas) == [area] for area in areas)


def test_an_ambiguous_name_lists_the_choices(result):
    message = error_of(area_of, "Fort Worth", result)
    assert "\n  2015 ozone: Dallas-Fort Worth, TX\n  2008 ozone: Dallas-Fort Worth, TX" in message
    assert "is not in this result" in error_of(area_of, "2015 ozone: Chicago", result)


def test_every_map_and_table_says_that_a_whole_county_was_counted(result, tmp_path):
    name = "SO2 Navarro"
    said = "Only part of Navarro is in the area, and the whole county was counted."
    assert said in geo_rail.draw_map(result, area=name).get_label()
    assert "Only part" not in geo_rail.draw_map(result, area="Navarro").get_label()
    geo_rail.explore(result, tmp_path / "map.html", area=name)
    assert said in (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "part_county" in checks(geo_rail.export_aermod(result, tmp_path, area=name))

    geo_rail.write_report(result, tmp_path, areas=name)
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, header=None)
    of_area = [sheet for sheet in sheets.values() if "Navarro County, TX" in sheet.iat[0, 0]]
    assert len(of_area) == 2
    assert all(said in sheet.iat[0, 0] and "true boundary" in sheet.iat[0, 0] for sheet in of_area)
    by_source = of_area[1]
    assert by_source.iloc[2].tolist() == ["Pollutant", "Class I", "Class II/III", "Total"]
    assert by_source.iloc[3].tolist() == ["NOx", 20, 3, 23]


def test_an_area_says_which_of_its_states_the_result_lacks(result):
    note = area_of("Las Cruces", result).note
    assert "1 county in New Mexico, which this result does not cover" in note


def test_a_file_of_several_polygons_says_that_they_were_merged(result):
    boxes = [shapely.box(west, 32.7, west + 0.1, 32.9) for west in (-96.8, -96.7)]
    (finding,) = area_of(gpd.GeoDataFrame(geometry=boxes, crs=4326), result).findings
    assert "2 polygons were merged" in finding.fact
    assert "export zones" in finding.advice


def test_inspect_lists_the_areas_and_init_proposes_them(result, tmp_path):
    expected = [
        "2015 ozone: Dallas-Fort Worth, TX",
        "2010 SO2: Navarro County, TX",
        "2008 ozone: Dallas-Fort Worth, TX",
    ]
    sections = geo_rail.inspect_file(result.save(tmp_path / "result.gpkg"))
    assert sections["Areas"]["Area"].tolist() == expected

    totals((DALLAS, "class1", 70), (NAVARRO, "class1", 20)).to_csv(tmp_path / "t.csv", index=False)
    run("init", tmp_path / "t.csv", "-o", tmp_path / "study.toml")
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert "Harris" not in text
    for comment in ("# area", "#     ", "# ]"):
        text = text.replace(comment, comment[2:])
    study = tomllib.loads(text)
    assert study["map"][0]["area"] == expected[0]
    assert study["report"]["area"] == expected


@pytest.mark.parametrize("place", [CAPITOL, "Capitol Planning Region"])
def test_totals_by_planning_region_need_no_county_file(place):
    result = allocate(totals((place, "class1", 40)), [THROUGH_HARTFORD], counties=None)
    assert result.segments[["fips", "nox_tons"]].to_numpy().tolist() == [[CAPITOL, 40]]
    assert len(result.counties) == 9
    assert "planning_regions" in checks(result)
    # The Green Book lists the old counties, so their outline is what is used.
    area = area_of("2015 Greater Connecticut", result)
    assert area.segments(result.segments, ["nox_tons"])["nox_tons"].tolist() == [40]
    assert area_of("2015 New York", result).segments(result.segments, []).empty


def test_totals_by_old_county_run_as_before_and_a_mixture_is_refused():
    result = allocate(totals((HARTFORD, "class1", 40)), [THROUGH_HARTFORD], counties=None)
    assert result.segments["fips"].tolist() == [HARTFORD]
    assert len(result.counties) == 8
    mixed = totals((HARTFORD, "class1", 40), (CAPITOL, "class1", 40))
    assert "one vintage" in error_of(allocate, mixed, [THROUGH_HARTFORD], counties=None)
    fuel = mixed.assign(year=2020, fuel_gal=1000).drop(columns=["tons", "pollutant"])
    assert "one vintage" in error_of(geo_rail.build_inventory, fuel)


def test_a_study_may_change_from_counties_to_regions(tmp_path):
    rows = totals((HARTFORD, "class1", 40), (CAPITOL, "class1", 30)).assign(year=[2020, 2023])
    rows.to_csv(tmp_path / "totals.csv", index=False)
    network(THROUGH_HARTFORD).to_file(tmp_path / "rail.gpkg")
    text = 'years = [2020, 2023]\n[allocate]\ntotals = "totals.csv"\nrail = "rail.gpkg"'
    geo_rail.run_study(write(tmp_path / "study.toml", text), tmp_path / "out")
    for year, fips, tons in ((2020, HARTFORD, 40), (2023, CAPITOL, 30)):
        segments = geo_rail.open_result(tmp_path / "out" / str(year) / "result.gpkg").segments
        assert segments[["fips", "nox_tons"]].to_numpy().tolist() == [[fips, tons]]
