"""The cards of a review: one for each yard or candidate, with its findings and its chip."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail.findings import SEVERITIES
from geo_rail.inputs.places import Gazetteer
from geo_rail.processes import Helper, share
from geo_rail.qa.chips import NOT_CHECKED, ChipMaker, Place

_ORDER = (*SEVERITIES, "ok")


@dataclass
class Card:
    """One yard or candidate, as the reviewer sees it."""

    yard_id: str
    name: str
    county: str
    severity: str
    """error, warning, info, ok or candidate."""
    latitude: float | None
    longitude: float | None
    findings: list[dict[str, str]]
    row: int | None = None
    fips: str = ""
    suggestion: dict[str, Any] = field(default_factory=dict)
    chip: str = ""
    bounds: tuple[float, ...] = ()
    imagery: str = f"{NOT_CHECKED}: no coordinates"

    @property
    def places(self) -> tuple[Place | None, Place | None]:
        """Its point, unless that is unsound, and its suggested point."""
        checks = {finding["check"] for finding in self.findings}
        is_sound = not checks & {"missing_coordinates", "swapped_coordinates", "longitude_sign"}
        x, y, moved = self.longitude, self.latitude, self.suggestion
        return (
            (x, y) if is_sound and x and y else None,
            (moved["longitude"], moved["latitude"]) if "latitude" in moved else None,
        )


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def yard_cards(yards: pd.DataFrame, findings: pd.DataFrame, known: Gazetteer) -> list[Card]:
    cards = {}
    for yard in yards.itertuples():
        fips, place = yard.stated or yard.fips, (_number(yard.latitude), _number(yard.longitude))
        card = Card(yard.yard_id, yard.name, known.label(fips), "ok", *place, [], fips=fips)
        card.row, cards[yard.row] = int(yard.row), card
    for finding in findings.itertuples():
        card = cards[finding.row]
        card.severity = min(card.severity, finding.severity, key=_ORDER.index)
        card.findings.append(
            {name: getattr(finding, name) for name in ("check", "severity", "message")}
        )
        # One suggestion for each yard: that of its worst finding, as two could contradict.
        if not card.suggestion and finding.suggested_fips:
            card.suggestion = {
                "fips": finding.suggested_fips,
                "county": known.label(finding.suggested_fips),
            }
        elif not card.suggestion and np.isfinite(finding.suggested_latitude):
            card.suggestion = {
                "latitude": finding.suggested_latitude,
                "longitude": finding.suggested_longitude,
            }
    return [cards[row] for row in dict.fromkeys([*findings["row"], *cards])]


def candidate_cards(candidates: pd.DataFrame, known: Gazetteer) -> list[Card]:
    cards = []
    for found in candidates.itertuples():
        message = (
            f"Rank {found.rank}: {found.track_miles:,.1f} miles of {found.evidence}, with no "
            "listed yard at it"
        )
        message += (
            f"; the nearest is {found.nearest_yard_m / 1000:,.1f} km away."
            if found.nearest_yard_m > 0
            else "."
        )
        finding = {"check": "missing_yard", "severity": "candidate", "message": message}
        about = found.yard_id, found.name, known.label(found.fips), "candidate"
        cards.append(Card(*about, found.latitude, found.longitude, [finding], fips=found.fips))
    return cards


def add_chips(
    cards: list[Card], maker: ChipMaker, folder: Path, prints: Path, helpers: list[Helper]
) -> None:
    """Write each chip, and a copy in `prints` that is compressed as far as paper allows."""
    (folder / "chips").mkdir()
    for number, card in enumerate(cards, 1):
        card.chip = f"chips/chip_{number:04}.jpg" if any(card.places) else ""
    placed = [card for card in cards if card.chip]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        write = partial(_write_chip, maker, folder, prints)
        made = share(write, placed, helpers, "Drawing chip", threads=True)
    for card, (bounds, status) in zip(placed, made, strict=True):
        card.bounds, card.imagery = bounds, status


def _write_chip(
    maker: ChipMaker, folder: Path, prints: Path, card: Card
) -> tuple[tuple[float, ...], str]:
    image, view, status = maker.make(*card.places)
    image.save(folder / card.chip, quality=88, subsampling=0)
    image.save(prints / Path(card.chip).name, quality=60)
    return view.bounds, status
