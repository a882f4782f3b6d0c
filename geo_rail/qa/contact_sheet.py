"""The review on paper: nine chips to a page, each with its findings."""

from pathlib import Path
from typing import NamedTuple

from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import KeepInFrame, Paragraph

from geo_rail.files import pdf
from geo_rail.qa.cards import Card
from geo_rail.qa.review import KEY

_ACROSS = 3
_PER_PAGE = 9
_CHIP = 2.3 * inch
_LEFT = 0.55 * inch


class _Line(NamedTuple):
    text: str
    is_bold: bool = False


def write_contact_sheet(
    cards: list[Card], title: str, notice: str, chips: Path, path: Path
) -> None:
    """Write a PDF, taking the chips from a folder."""
    pdf.prepare()
    canvas = Canvas(str(path), pagesize=LETTER)
    canvas.setTitle(f"Yard review: {title}")
    pages = [cards[first : first + _PER_PAGE] for first in range(0, len(cards), _PER_PAGE)]
    for number, on_page in enumerate(pages, start=1):
        heading = _Line(f"Yard review: {title}. Page {number} of {len(pages)}.", is_bold=True)
        lines = [heading, _Line(f"{KEY} {notice}")]
        _write(canvas, lines, _LEFT, top=10.6 * inch, width=7.4 * inch, height=0.4 * inch)
        for position, card in enumerate(on_page):
            row, column = divmod(position, _ACROSS)
            left = _LEFT + 2.55 * inch * column
            top = (10.15 - 3.25 * row) * inch
            _draw_card(canvas, card, chips, left, top)
        canvas.showPage()
    canvas.save()


def _draw_card(canvas: Canvas, card: Card, chips: Path, left: float, top: float) -> None:
    bottom = top - _CHIP
    if card.chip:
        canvas.drawImage(str(chips / Path(card.chip).name), left, bottom, _CHIP, _CHIP)
    else:
        canvas.rect(left, bottom, _CHIP, _CHIP)
        excuse = [_Line("No coordinates, so no image.")]
        _write(canvas, excuse, left + 10, top=top - _CHIP / 2, width=_CHIP, height=20)

    where = ""
    if card.latitude is not None and card.longitude is not None:
        where = f"{card.latitude:.5f}, {card.longitude:.5f}"
    lines = [_Line(card.label, is_bold=True), _Line(f"{card.county}  {where}")]
    for finding in card.findings:
        lines.append(_Line(f"{finding['severity'].title()}: {finding['message']}"))
    _write(canvas, lines, left, top=bottom - 3, width=_CHIP, height=0.85 * inch)


def _write(
    canvas: Canvas, lines: list[_Line], left: float, top: float, width: float, height: float
) -> None:
    """Write paragraphs in a box, shrinking them if they would not fit."""
    small = ParagraphStyle("", fontName=pdf.REGULAR, fontSize=6.5, leading=8)
    bold = ParagraphStyle("", fontName=pdf.BOLD, fontSize=7.5, leading=9)
    paragraphs = [
        Paragraph(pdf.markup(text), bold if is_bold else small) for text, is_bold in lines
    ]
    block = KeepInFrame(width, height, paragraphs)
    _, used_height = block.wrapOn(canvas, width, height)
    block.drawOn(canvas, left, top - used_height)
