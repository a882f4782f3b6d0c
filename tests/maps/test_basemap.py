"""Towns, Interstates and water, on the printed map and in the map to explore."""

import json
import re

import pytest
from support import ROOT, allocate, link, totals

import geo_rail
from geo_rail import display

NO_BASEMAP = {"map": {"basemap": False}}


@pytest.fixture(scope="module")
def harris():
    links = [
        link(number, -95.6 + number / 20, -95.56 + number / 20, 29.95, DEN09CODE=number)
        for number in range(1, 7)
    ]
    rows = totals(("48201", "class1", 900), ("48201", "class23", 40))
    return allocate(rows, [*links, link(7, -95.3, -95.2, 29.9, RROWNER1="PTRA")], counties=None)


def words_on(figure, gid):
    return [text.get_text() for text in figure.axes[0].texts if text.get_gid() == gid]


def page_data(result, path, **options):
    geo_rail.explore(result, path, overwrite=True, **options)
    return json.loads(re.search(r'json">(.*?)</script>', path.read_text("utf-8"), re.S)[1])


def test_harris_county_has_houston_its_freeways_and_its_bay(harris):
    figure = geo_rail.draw_map(harris, area="Harris")
    assert words_on(figure, "town")[0] == "Houston"
    assert {"I-10", "I-45"} <= set(words_on(figure, "route"))
    sea = min(figure.axes[0].collections, key=lambda drawn: drawn.get_zorder())
    red, _, blue, _ = sea.get_facecolor()[0]
    assert blue > red and sea.get_paths()
    assert "GeoNames, CC BY 4.0" in " ".join(text.get_text() for text in figure.texts)


def test_towns_are_thinned_by_scale(harris):
    of_state = words_on(geo_rail.draw_map(harris), "town")
    assert {"Houston", "Dallas", "San Antonio", "El Paso"} <= set(of_state)
    assert "Pasadena" not in of_state


def test_a_setting_turns_it_off(harris, tmp_path):
    figure = geo_rail.draw_map(harris, area="Harris", config=NO_BASEMAP)
    assert words_on(figure, "town") == words_on(figure, "route") == []
    assert "GeoNames" not in " ".join(text.get_text() for text in figure.texts)
    assert page_data(harris, tmp_path / "map.html", config=NO_BASEMAP)["basemap"] is None


@pytest.mark.parametrize("source", ["", "class1", "class23"])
def test_the_map_to_explore_has_the_printed_maps_breaks(harris, tmp_path, source):
    printed = geo_rail.draw_map(harris, sources=source, area="Harris", config=NO_BASEMAP)
    (breaks,) = page_data(harris, tmp_path / "m.html", area="Harris")["classes"][source]["breaks"]
    labels = [text.get_text() for text in printed.legends[0].get_texts()]
    assert display.class_labels(breaks) == labels


def test_the_map_to_explore_names_towns_and_credits_them(harris, tmp_path, browser):
    geo_rail.explore(harris, tmp_path / "map.html", area="Harris")
    browser.get((tmp_path / "map.html").as_uri())
    shown = browser.find_element("id", "map").text
    assert "Houston" in shown and "GeoNames, CC BY 4.0" in shown


def test_the_packaged_data_is_small():
    assert (ROOT / "shapefiles" / "basemap.parquet").stat().st_size < 5e6
