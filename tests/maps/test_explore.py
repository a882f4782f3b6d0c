"""The map to explore, in a real browser."""

import io

import pytest
from browser_support import click_map, fits_a_phone, requests
from PIL import Image
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import A, allocate, busy_county, error_of, link, totals, yard

import geo_rail
from geo_rail.maps.explore import _MOST_SEGMENTS

HOSTILE = "</script><img src=x onerror=document.title='run'>"


def test_a_click_says_why(browser, tmp_path, serve):
    table, _, _ = busy_county()
    links = [link(1, -97.29, -97.26, MILES=3), link(2, -97.25, -97.24, MILES=1)]
    yards = [yard("Y1", -97.28, 30.02, name=HOSTILE), yard("Y2", -97.22, 30.02)]
    result = allocate(table, links, yards, length_field="MILES", config={"notice": HOSTILE})
    tile = io.BytesIO()
    Image.new("RGB", (256, 256)).save(tile, "PNG")
    service = serve(lambda path: (200, tile.getvalue()))
    page = geo_rail.explore(result, tmp_path / "map.html", imagery=service + "/{z}/{x}/{y}").files
    browser.get(page[0].as_uri())

    def find(id):
        return browser.find_element("id", id)

    assert "100 on track, 60 at yards, 40 unallocated" in find("sum").text
    click_map(browser, -97.275, 30.05)
    why = find("why").text
    assert all(
        words in why
        for words in ("Segment 1", "County total 100 tons", "Share 75%", "segment 75 tons", "ength")
    )
    Select(find("pollutant")).select_by_visible_text("PM2.5")
    assert "segment 1.875 tons" in find("why").text

    find("search").send_keys("y1", Keys.ENTER)
    assert HOSTILE in find("why").text
    assert "Share 50%\nThis yard 0.75 tons" in find("why").text
    Select(find("source")).select_by_value("yard")
    assert "0 on track, 1.5 at yards, 0 unallocated" in find("sum").text

    buttons = browser.find_elements("css selector", "#findings button:enabled")
    next(button for button in buttons if "Gamma" in button.text).click()
    assert "Gamma (48005)" in find("why").text

    assert browser.find_element("class name", "notice").text == HOSTILE
    assert (browser.get_log("browser"), requests(browser)) == ([], [])
    assert browser.title.startswith("Locomotive")
    find("tiles").click()
    asked = WebDriverWait(browser, 20).until(requests)
    assert all(url.startswith(service) for url in asked)
    assert fits_a_phone(browser)


def test_texas_can_be_emailed_and_adds_up(texas, browser, tmp_path):
    (page,) = geo_rail.explore(texas, tmp_path / "texas.html").files
    assert page.stat().st_size < 10**7
    browser.get(page.as_uri())
    shown = browser.execute_script(
        "return sum(data.rows) + sum(data.yards) + "
        "Object.values(data.totals).reduce((all, t) => all + (t[0]?.[1] ?? 0), 0)"
    )
    assert shown == pytest.approx(54_343.9, abs=0.1)  # the published table's sum


def test_too_large_a_result_points_to_area(tmp_path):
    links = [link(n, y=30.01 + n * 1e-6) for n in range(_MOST_SEGMENTS + 1)]
    result = allocate(totals((A, "class1", 1)), links)
    assert "--area" in error_of(geo_rail.explore, result, tmp_path / "map.html")
    assert not list(tmp_path.iterdir())
