"""Real Chromium, with a record of what each page asks for."""

import json
import os
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from support import program

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--window-size=1700,1200",
]  # fmt: skip


@contextmanager
def chromium(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS, f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * is_root]:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as driver:
        yield driver


def requests(browser):
    """Give the addresses outside this computer's files that pages asked for since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    return [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
        and event["params"]["documentURL"].startswith("file:")
        and not event["params"]["request"]["url"].startswith(("file:", "data:", "blob:"))
    ]


def click(browser, x, y):
    mouse = ActionBuilder(browser)
    mouse.pointer_action.move_to_location(int(x), int(y)).click()
    mouse.perform()


def click_map(browser, longitude, latitude):
    box = browser.find_element("id", "map").rect
    at = browser.execute_script(
        "return map.latLngToContainerPoint([...arguments])", latitude, longitude
    )
    click(browser, box["x"] + at["x"], box["y"] + at["y"])


def fits_a_phone(browser):
    size = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.refresh()
    box = browser.find_element("id", "map").rect
    width = browser.execute_script("return document.documentElement.scrollWidth")
    return width <= 390 and min(box["width"], box["height"]) > 300
