"""The appendix as PDF."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from reportlab import platypus as flow
from reportlab.lib.enums import TA_CENTER, TA_RIGHT
from reportlab.lib.pagesizes import LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch
from reportlab.lib.utils import simpleSplit
from reportlab.pdfbase.pdfmetrics import stringWidth

from geo_rail import pollutants
from geo_rail.files.pdf import BOLD, ITALIC, REGULAR, markup, prepare
from geo_rail.report.document import (
    Block,
    Column,
    Document,
    Equation,
    Figure,
    Heading,
    Paragraph,
    Table,
)

_NAVY = "#17365d"
_WIDTH = 6.5 * inch
_CELL_SIZE = 7.5
_PAD = 3
_SHORT_TABLE = 24
"""A table of up to this many rows is kept on one page."""


def _style(font: str, size: float, **more: Any) -> ParagraphStyle:
    return ParagraphStyle("", fontName=font, fontSize=size, leading=size * 1.38, **more)


class _Pages(flow.BaseDocTemplate):
    def afterFlowable(self, flowable: Any) -> None:
        """Give each heading a bookmark."""
        heading = getattr(flowable, "heading", None)
        if heading:
            self.canv.bookmarkPage(heading.text)
            self.canv.addOutlineEntry(heading.text, heading.text, heading.level - 1)


def write_pdf(document: Document, path: Path) -> None:
    prepare()
    title = f"{document.name}: {document.title}"
    pages = _Pages(str(path), pagesize=LETTER, title=title, author=document.agency, lang="en-US")
    no_padding = (0, 0, 0, 0)
    body = flow.Frame(inch, 0.9 * inch, _WIDTH, 9.3 * inch, *no_padding)
    pages.addPageTemplates(flow.PageTemplate(frames=[body], onPage=partial(_footer, document)))
    pages.build(_title_lines(document, title) + _body(document))


def _title_lines(document: Document, title: str) -> list[Any]:
    lines = [
        (document.agency, _style(REGULAR, 11)),
        (title, _style(BOLD, 17, textColor=_NAVY, spaceBefore=4, spaceAfter=4)),
        (document.subtitle, _style(REGULAR, 12)),
        (document.notice, _style(BOLD, 9.5, textColor="#a8234a", spaceBefore=4)),
    ]
    paragraphs = [flow.Paragraph(markup(text), style) for text, style in lines if text]
    if not document.logo:
        return paragraphs
    width, height = document.logo.inches
    logo = flow.Image(io.BytesIO(document.logo.png), width * inch, height * inch, hAlign="LEFT")
    return [logo, flow.Spacer(0, 8), *paragraphs]


def _body(document: Document) -> list[Any]:
    """Return the blocks, each grouped with any heading and introduction that lead up to it."""
    story = []
    group: list[Any] = []
    for block, following in document.with_following():
        has_heading = bool(group)
        group += _flowables(document, block)
        is_introduction = isinstance(block, Paragraph) and isinstance(following, Table | Equation)
        if isinstance(block, Heading) or (has_heading and is_introduction):
            continue
        if isinstance(block, Table) and len(block.rows) > _SHORT_TABLE:
            room_to_start = 2.2 if has_heading else 1.3
            story += [flow.CondPageBreak(room_to_start * inch), *group]
        else:
            story.append(flow.KeepTogether(group))
        group = []
    return story


def _flowables(document: Document, block: Block) -> list[Any]:
    """Return what reportlab needs to set one block."""
    if isinstance(block, Heading):
        size = 13 if block.level == 1 else 10.5
        style = _style(BOLD, size, textColor=_NAVY, spaceBefore=12, spaceAfter=4)
        paragraph = flow.Paragraph(markup(block.text), style)
        paragraph.heading = block
        return [paragraph]
    if isinstance(block, Figure):
        width, height = block.inches
        image = flow.Image(str(block.path), width * inch, height * inch)
        return [flow.Spacer(0, 4), image, _caption(document, block)]
    if isinstance(block, Table):
        return [_caption(document, block), _table(block)]
    if isinstance(block, Equation):
        style = _style(ITALIC, 11, alignment=TA_CENTER, spaceAfter=8)
        return [flow.Paragraph(markup(block.text), style)]
    return [flow.Paragraph(markup(block.text), _style(REGULAR, 9.5, spaceAfter=6))]


def _caption(document: Document, block: Figure | Table) -> Any:
    style = _style(BOLD, 9, spaceBefore=8, spaceAfter=4)
    return flow.Paragraph(markup(f"{document.label(block)}. {block.caption}"), style)


def _footer(document: Document, canvas: Any, pages: Any) -> None:
    canvas.setFont(REGULAR, 8)
    canvas.drawRightString(7.5 * inch, 0.55 * inch, f"{document.letter}-{pages.page}")
    lines = simpleSplit(document.notice or document.title, REGULAR, 8, 5.7 * inch)
    for number, line in enumerate(lines[:3]):
        canvas.drawString(inch, 0.55 * inch - 10 * number, line)


def _table(table: Table) -> Any:
    widths = table.widths(_WIDTH)
    rows = [[column.header for column in table.columns], *table.shown()]
    cells = []
    for number, texts in enumerate(rows):
        is_total = table.has_total and number == len(rows) - 1
        font = BOLD if number == 0 or is_total else REGULAR
        in_row = zip(texts, table.columns, widths, strict=True)
        cells.append([_cell(text, column, width, font) for text, column, width in in_row])
    style = _table_style(table)
    return flow.LongTable(
        cells, widths, repeatRows=1, style=style, spaceAfter=8, rowSplitRange=(3, -3)
    )


def _cell(text: str, column: Column, width: float, font: str) -> Any:
    """Plain strings are much faster, so only text that must wrap becomes a paragraph."""
    room = width - 2 * _PAD
    needed = stringWidth(text, font, _CELL_SIZE)
    if text == pollutants.plain(text) and needed <= room:
        return text
    if not column.is_number:
        return flow.Paragraph(markup(text), _style(font, _CELL_SIZE))
    size = _CELL_SIZE
    if text[:1].isdigit() and needed > room:  # a number shrinks, since it must not wrap
        size *= 0.98 * room / needed
    return flow.Paragraph(markup(text), _style(font, size, alignment=TA_RIGHT))


def _table_style(table: Table) -> list[tuple[Any, ...]]:
    # A range is its first and last cells, each as (column, row).
    everywhere = ((0, 0), (-1, -1))
    header = ((0, 0), (-1, 0))
    last = ((0, len(table.rows)), (-1, len(table.rows)))
    style: list[tuple[Any, ...]] = [
        ("FONT", *everywhere, REGULAR, _CELL_SIZE, _CELL_SIZE * 1.38),
        ("VALIGN", *everywhere, "TOP"),
        ("LEFTPADDING", *everywhere, _PAD),
        ("RIGHTPADDING", *everywhere, _PAD),
        ("TOPPADDING", *everywhere, 1.4),
        ("BOTTOMPADDING", *everywhere, 1.4),
        ("LINEBELOW", *everywhere, 0.25, "#d5dae0"),
        ("FONTNAME", *header, BOLD),
        ("VALIGN", *header, "BOTTOM"),
        ("BACKGROUND", *header, "#e4ebf4"),
    ]
    for position, column in enumerate(table.columns):
        if column.is_number:
            style.append(("ALIGN", (position, 0), (position, -1), "RIGHT"))
    if table.has_total:
        style += [("FONTNAME", *last, BOLD), ("LINEABOVE", *last, 0.8, _NAVY)]
    return style
