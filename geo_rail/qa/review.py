"""What the reviewer looks at: the offline page and the printable contact sheet."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import KeepInFrame, Paragraph

from geo_rail.files import pdf
from geo_rail.imagery.tiles import Service
from geo_rail.qa.cards import Card
from geo_rail.qa.decisions import COLUMNS, FORMAT_VERSION
from geo_rail.spatial.county_join import near_counties
from geo_rail.spatial.ground import shapes_of
from geo_rail.web import page

_ACROSS, _DOWN = 3, 3
_KEY = "Ring: the yard. Diamond or arrow: suggested point. Yellow: track. Orange: yard track."


class Backdrop(NamedTuple):
    """What the page's map shows around the yards."""

    counties: pd.DataFrame
    links: pd.DataFrame | None
    service: Service | None


def _track(backdrop: Backdrop) -> dict[str, list[list[int]]]:
    if backdrop.links is None or backdrop.counties.empty:
        return {"track": [], "yardTrack": []}
    lines = shapes_of(backdrop.links)
    is_near = near_counties(lines, backdrop.counties, 20_000)
    is_yard = (backdrop.links["net"] == "Y").to_numpy()
    return {
        name: [
            part for shape in page.packed(lines[is_near & mask], page.TRACK_DEG) for part in shape
        ]
        for name, mask in (("track", ~is_yard), ("yardTrack", is_yard))
    }


def write_page(cards: list[Card], backdrop: Backdrop, title: str, notice: str, path: Path) -> None:
    # The browser keeps work under this key, so it returns for the same yards and for no others.
    listed = sorted(
        json.dumps([c.yard_id, c.row, c.latitude, c.longitude])
        for c in cards
        if c.severity != "candidate"
    )
    data = {
        "key": "geo_rail:" + hashlib.sha256("".join(listed).encode()).hexdigest()[:16],
        "formatVersion": FORMAT_VERSION,
        "columns": COLUMNS,
        "cards": [asdict(card) for card in cards],
        "counties": page.county_shapes(backdrop.counties),
        **_track(backdrop),
    }
    text = page.render(
        "geo_rail.qa", "review.html", data, backdrop.service, title=title, notice=notice, key=_KEY
    )
    path.write_text(text, encoding="utf-8")


def write_contact_sheet(
    cards: list[Card], title: str, notice: str, folder: Path, path: Path
) -> None:
    pdf.prepare()
    canvas = Canvas(str(path), pagesize=LETTER)
    canvas.setTitle(f"Yard review: {title}")
    small = ParagraphStyle("", fontName=pdf.REGULAR, fontSize=6.5, leading=8)
    bold = ParagraphStyle("", small, fontName=pdf.BOLD, fontSize=7.5, leading=9)

    def write(
        paragraphs: list[tuple[str, ParagraphStyle]],
        left: float,
        top: float,
        width: float,
        height: float,
    ) -> None:
        block = KeepInFrame(
            width, height, [Paragraph(pdf.markup(text), style) for text, style in paragraphs]
        )
        block.drawOn(canvas, left, top - block.wrapOn(canvas, width, height)[1])

    side, per_page = 2.3 * inch, _ACROSS * _DOWN
    for number, start in enumerate(range(0, len(cards), per_page), 1):
        heading = f"Yard review: {title}. Page {number} of {-(-len(cards) // per_page)}."
        head = [(heading, bold), (f"{_KEY} {notice}", small)]
        write(head, 0.55 * inch, 10.6 * inch, 7.4 * inch, 0.4 * inch)
        for place, card in enumerate(cards[start : start + per_page]):
            left = (0.55 + 2.55 * (place % _ACROSS)) * inch
            top = (10.15 - 3.25 * (place // _ACROSS)) * inch
            if card.chip:
                canvas.drawImage(str(folder / Path(card.chip).name), left, top - side, side, side)
            else:
                canvas.rect(left, top - side, side, side)
                write(
                    [("No coordinates, so no image.", small)], left + 10, top - side / 2, side, 20
                )
            where = (
                ""
                if card.latitude is None or card.longitude is None
                else f"{card.latitude:.5f}, {card.longitude:.5f}"
            )
            lines = [(f"{card.yard_id}  {card.name}", bold), (f"{card.county}  {where}", small)]
            lines += [(f"{f['severity'].title()}: {f['message']}", small) for f in card.findings]
            write(lines, left, top - side - 3, side, 0.85 * inch)
        canvas.showPage()
    canvas.save()
