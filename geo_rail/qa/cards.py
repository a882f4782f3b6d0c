"""The cards of a review: one for each yard or candidate, with its findings and its chip."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_rail import names
from geo_rail.cores.threads import in_threads
from geo_rail.findings import SEVERITIES, log
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.qa.chips import NOT_CHECKED, ChipMaker, Place

_ORDER = (*SEVERITIES, "ok")
_UNSOUND_POINT = {"missing_coordinates", "swapped_coordinates", "longitude_sign"}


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
    def label(self) -> str:
        return names.id_and_name(self.yard_id, self.name)

    @property
    def point(self) -> Place | None:
        """Its listed point, unless that is unsound."""
        checks = {finding["check"] for finding in self.findings}
        if checks & _UNSOUND_POINT or not self.longitude or not self.latitude:
            return None
        return self.longitude, self.latitude

    @property
    def suggested_point(self) -> Place | None:
        if "latitude" not in self.suggestion:
            return None
        return self.suggestion["longitude"], self.suggestion["latitude"]

    @property
    def places(self) -> list[Place]:
        """Whichever of those two points it has."""
        return [place for place in (self.point, self.suggested_point) if place]


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def yard_cards(yards: pd.DataFrame, findings: pd.DataFrame, gazetteer: Gazetteer) -> list[Card]:
    """Return a card for each yard, in the order of their worst findings."""
    by_row = {}
    for yard in yards.itertuples():
        fips = yard.stated or yard.fips
        by_row[yard.row] = Card(
            yard_id=yard.yard_id,
            name=yard.name,
            county=gazetteer.label(fips),
            severity="ok",
            latitude=_number(yard.latitude),
            longitude=_number(yard.longitude),
            findings=[],
            row=int(yard.row),
            fips=fips,
        )
    for finding in findings.itertuples():
        card = by_row[finding.row]
        card.severity = min(card.severity, finding.severity, key=_ORDER.index)
        card.findings.append(
            {"check": finding.check, "severity": finding.severity, "message": finding.message}
        )
        # One suggestion for each yard: that of its worst finding, as two could contradict.
        if not card.suggestion:
            card.suggestion = _suggestion(finding, gazetteer)
    worst_first = dict.fromkeys([*findings["row"], *by_row])
    return [by_row[row] for row in worst_first]


def _suggestion(finding: Any, gazetteer: Gazetteer) -> dict[str, Any]:
    if finding.suggested_fips:
        return {"fips": finding.suggested_fips, "county": gazetteer.label(finding.suggested_fips)}
    if np.isfinite(finding.suggested_latitude):
        return {"latitude": finding.suggested_latitude, "longitude": finding.suggested_longitude}
    return {}


def candidate_cards(candidates: pd.DataFrame, gazetteer: Gazetteer) -> list[Card]:
    cards = []
    for candidate in candidates.itertuples():
        message = (
            f"Rank {candidate.rank}: {candidate.track_miles:,.1f} miles of {candidate.evidence}, "
            "with no listed yard at it"
        )
        if candidate.nearest_yard_m > 0:
            message += f"; the nearest is {candidate.nearest_yard_m / 1000:,.1f} km away"
        card = Card(
            yard_id=candidate.yard_id,
            name=candidate.name,
            county=gazetteer.label(candidate.fips),
            severity="candidate",
            latitude=candidate.latitude,
            longitude=candidate.longitude,
            findings=[{"check": "missing_yard", "severity": "candidate", "message": f"{message}."}],
            fips=candidate.fips,
        )
        cards.append(card)
    return cards


def add_chips(cards: list[Card], maker: ChipMaker, folder: Path, prints: Path) -> None:
    """Write each chip, and a copy in `prints` that is compressed as far as paper allows."""
    (folder / "chips").mkdir()

    def write_chip(position: int) -> None:
        card = cards[position]
        if not card.places:
            return
        log.info("Drawing chip %d of %d", position + 1, len(cards))
        chip = maker.make(card.point, card.suggested_point)
        name = f"chip_{position + 1:04}.jpg"
        chip.image.save(folder / "chips" / name, quality=88, subsampling=0)
        chip.image.save(prints / name, quality=60)
        card.chip = f"chips/{name}"
        card.bounds = chip.view.bounds
        card.imagery = chip.status

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as a glyph that the font lacks
        in_threads(write_chip, range(len(cards)))
