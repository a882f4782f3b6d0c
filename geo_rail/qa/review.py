"""The page that a reviewer works on, which needs no network."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from geo_rail.imagery.tiles import Service
from geo_rail.qa.cards import Card
from geo_rail.qa.decisions import COLUMNS, FORMAT_VERSION
from geo_rail.spatial.county_join import near_counties
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array
from geo_rail.web import page

KEY = "Ring: the yard. Diamond or arrow: suggested point. Yellow: track. Orange: yard track."
_TRACK_BEYOND_COUNTIES_M = 20_000


class Backdrop(NamedTuple):
    """What the page's map shows around the yards."""

    counties: pd.DataFrame
    links: pd.DataFrame | None
    service: Service | None


def write_page(cards: list[Card], backdrop: Backdrop, title: str, notice: str, path: Path) -> None:
    data = {
        "key": _storage_key(cards),
        "formatVersion": FORMAT_VERSION,
        "columns": COLUMNS,
        "cards": [asdict(card) | {"label": card.label} for card in cards],
        "counties": page.county_shapes(backdrop.counties),
        **_track(backdrop),
    }
    text = page.render(
        "geo_rail.qa", "review.html", data, backdrop.service, title=title, notice=notice, key=KEY
    )
    path.write_text(text, encoding="utf-8")


def _storage_key(cards: list[Card]) -> str:
    """Return the key that the browser keeps work under: one for these yards, and for no others."""
    yards = sorted(
        json.dumps([card.yard_id, card.row, card.latitude, card.longitude])
        for card in cards
        if card.severity != "candidate"
    )
    return "geo_rail:" + hashlib.sha256("".join(yards).encode()).hexdigest()[:16]


def _track(backdrop: Backdrop) -> dict[str, list[list[int]]]:
    if backdrop.links is None or backdrop.counties.empty:
        return {"track": [], "yardTrack": []}
    lines = shapes_of(backdrop.links)
    is_near = near_counties(lines, backdrop.counties, _TRACK_BEYOND_COUNTIES_M)
    is_yard = (backdrop.links["net"] == "Y").to_numpy()
    return {
        "track": _packed_lines(lines[is_near & ~is_yard]),
        "yardTrack": _packed_lines(lines[is_near & is_yard]),
    }


def _packed_lines(lines: Array) -> list[list[int]]:
    return [part for shape in page.packed(lines, page.TRACK_DEG) for part in shape]
