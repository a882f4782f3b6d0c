"""The review page in a real browser, from click to corrected list."""

import io

import pandas as pd
import pyproj
import pytest
from browser_support import click, click_map, fits_a_phone, requests
from imagery_support import CENTRE, MARK, bright_spot, marked_raster, true_place
from PIL import Image
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from support import COUNTIES, A, B, link, network, yard

import geo_rail


def test_from_click_to_corrected_list(browser, tmp_path):
    yards = pd.DataFrame(
        [
            yard("fine", *CENTRE, fips=A, name="</script><b>x</b>"),
            yard("county", -97.1201, 30.0501, fips=A),
            yard("gone", -97.2801, 30.0501, fips=A),
            yard("blank", None, None, fips=A),
        ]
    )
    yards.to_csv(tmp_path / "yards.csv", index=False)
    rail = network(
        link(0, -97.3, -97),
        *(link(n, -97.06, -97.05, 30.06 + n / 1e4, NET="Y", YARDNAME="EAST") for n in (1, 2, 3)),
    )
    geo_rail.qa_yards(
        tmp_path / "yards.csv",
        tmp_path / "qa",
        rail=rail,
        counties=COUNTIES,
        imagery=marked_raster(tmp_path / "i.tif"),
    )
    browser.get((tmp_path / "qa" / "review.html").as_uri())

    def find(id):
        return browser.find_element("id", id)

    def press(*keys):
        ActionChains(browser).send_keys(*keys).perform()

    assert find("name").text == "blank Yard blank"  # errors come first
    press("m", "30.07, -97.27", Keys.ENTER, "j", "s")
    press("/", "gone", Keys.ESCAPE, "n", '=Closed, "a" while ago', Keys.ESCAPE, "a", "u", "r")
    press("/", Keys.BACKSPACE * 4, "fine", Keys.ESCAPE)
    assert find("name").text == "fine </script><b>x</b>"

    # Click where the mark appears on the screen.
    WebDriverWait(browser, 20).until(
        lambda _: (
            find("chip").get_property("naturalWidth") and find("chip").get_property("complete")
        )
    )
    box = find("chip").rect
    screen = Image.open(io.BytesIO(browser.get_screenshot_as_png()))
    x, y = bright_spot(
        screen,
        [box[side] + at * box["width"] / 720 for side, at in zip("xy", true_place(), strict=True)],
    )
    click(browser, x, y)
    assert find("pin").is_displayed()

    browser.refresh()
    find("search").clear()
    assert find("progress").text == "4 of 5 decided"
    Select(find("status")).select_by_value("open")
    assert find("name").text == "NEW-2 East"
    find("add").click()
    assert find("nothing").is_displayed()
    find("save").click()
    WebDriverWait(browser, 20).until(lambda _: (tmp_path / "decisions.csv").exists())
    assert (browser.get_log("browser"), requests(browser)) == ([], [])

    new, log = geo_rail.apply_decisions(
        tmp_path / "yards.csv", tmp_path / "decisions.csv", tmp_path / "new.csv", counties=COUNTIES
    ).files
    corrected = pd.read_csv(new, dtype={"fips": str}).set_index("yard_id")
    assert corrected["fips"].to_dict() == {"fine": A, "county": B, "blank": A, "NEW-2": "48005"}
    assert corrected.loc["blank", ["latitude", "longitude"]].tolist() == [30.07, -97.27]
    off_m = pyproj.Geod(ellps="WGS84").inv(
        *MARK, *corrected.loc["fine", ["longitude", "latitude"]]
    )[2]
    assert off_m < 1600 / box["width"]  # one screen pixel
    assert set(pd.read_csv(log).query("yard_id == 'gone'")["note"]) == {'\'=Closed, "a" while ago'}


def test_a_yard_moves_far_beyond_its_chip_and_tiles_come_only_from_the_service(
    browser, tmp_path, serve
):
    tile = io.BytesIO()
    Image.effect_noise((256, 256), 40).convert("RGB").save(tile, "PNG")
    service = serve(lambda path: (200, tile.getvalue()))
    yards = pd.DataFrame([yard("far", -97.02, 30.08, fips=A, name="<img src=x onerror=alert(1)>")])
    geo_rail.qa_yards(
        yards, tmp_path / "qa", rail=network(link(0, -97.3, -97)), counties=COUNTIES,
        imagery=service + "/{z}/{x}/{y}.png",
    )  # fmt: skip
    browser.get((tmp_path / "qa" / "review.html").as_uri())
    browser.find_element("id", "far").click()
    click_map(browser, -97.28, 30.05)  # 25 km west, in its listed county
    typed = browser.find_element("id", "typed").get_property("value")
    assert [*map(float, typed.split(","))] == pytest.approx([30.05, -97.28], abs=1e-3)
    asked = requests(browser)
    assert asked
    assert all(url.startswith(service) for url in asked)
    assert browser.get_log("browser") == []
    assert fits_a_phone(browser)
