"""The appendix as PDF."""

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
from geo_rail.report.document import Document, Equation, Figure, Heading, Table

_NAVY, _WIDTH, _CELL_SIZE, _PAD = "#17365d", 6.5 * inch, 7.5, 3
_SHORT_TABLE = 24


def _style(font: str, size: float, **more: Any) -> ParagraphStyle:
    return ParagraphStyle("", fontName=font, fontSize=size, leading=size * 1.38, **more)


class _Pages(flow.BaseDocTemplate):
    def afterFlowable(self, flowable: Any) -> None:
        if heading := getattr(flowable, "heading", None):
            self.canv.bookmarkPage(heading.text)
            self.canv.addOutlineEntry(heading.text, heading.text, heading.level - 1)


def write_pdf(document: Document, path: Path) -> None:
    prepare()
    title = f"{document.name}: {document.title}"

    def caption(block: Figure | Table) -> Any:
        look = _style(BOLD, 9, spaceBefore=8, spaceAfter=4)
        return flow.Paragraph(markup(f"{document.label(block)}. {block.caption}"), look)

    story = [
        flow.Paragraph(markup(text), style)
        for text, style in (
            (document.agency, _style(REGULAR, 11)),
            (title, _style(BOLD, 17, textColor=_NAVY, spaceBefore=4, spaceAfter=4)),
            (document.subtitle, _style(REGULAR, 12)),
            (document.notice, _style(BOLD, 9.5, textColor="#a8234a", spaceBefore=4)),
        )
        if text
    ]
    held: list[Any] = []  # headings, and the words that introduce a table, wait for it
    for block, following in zip(document.blocks, [*document.blocks[1:], None], strict=True):
        if isinstance(block, Heading):
            size = 13 if block.level == 1 else 10.5
            look = _style(BOLD, size, textColor=_NAVY, spaceBefore=12, spaceAfter=4)
            held.append(flow.Paragraph(markup(block.text), look))
            held[-1].heading = block
            continue
        if isinstance(block, Figure):
            image = flow.Image(str(block.path), *(side * inch for side in block.inches))
            parts = [flow.Spacer(0, 4), image, caption(block)]
        elif isinstance(block, Table):
            parts = [caption(block), _table(block)]
        elif isinstance(block, Equation):
            look = _style(ITALIC, 11, alignment=TA_CENTER, spaceAfter=8)
            parts = [flow.Paragraph(markup(block.text), look)]
        else:
            parts = [flow.Paragraph(markup(block.text), _style(REGULAR, 9.5, spaceAfter=6))]
            if held and isinstance(following, Table | Equation):
                held += parts
                continue
        if isinstance(block, Table) and len(block.rows) > _SHORT_TABLE:
            story += [flow.CondPageBreak((2.2 if held else 1.3) * inch), *held, *parts]
        else:
            story.append(flow.KeepTogether([*held, *parts]))
        held = []

    def footer(canvas: Any, pages: Any) -> None:
        canvas.setFont(REGULAR, 8)
        canvas.drawRightString(7.5 * inch, 0.55 * inch, f"{document.letter}-{pages.page}")
        for n, line in enumerate(
            simpleSplit(document.notice or document.title, REGULAR, 8, 5.7 * inch)[:3]
        ):
            canvas.drawString(inch, 0.55 * inch - 10 * n, line)

    pages = _Pages(str(path), pagesize=LETTER, title=title, author=document.agency, lang="en-US")
    body = flow.Frame(inch, 0.9 * inch, _WIDTH, 9.3 * inch, 0, 0, 0, 0)
    pages.addPageTemplates(flow.PageTemplate(frames=[body], onPage=footer))
    pages.build(story)


def _table(table: Table) -> Any:
    widths = table.widths(_WIDTH)

    def cell(text: str, place: int, font: str) -> Any:
        """Plain strings are much faster, so only text that must wrap becomes a paragraph."""
        room, needed = widths[place] - 2 * _PAD, stringWidth(text, font, _CELL_SIZE)
        if text == pollutants.plain(text) and needed <= room:
            return text
        if not table.columns[place].is_number:
            return flow.Paragraph(markup(text), _style(font, _CELL_SIZE))
        size = _CELL_SIZE * (0.98 * room / needed if text[:1].isdigit() and needed > room else 1)
        return flow.Paragraph(markup(text), _style(font, size, alignment=TA_RIGHT))

    rows = [[column.header for column in table.columns], *table.shown()]
    bold = {0, len(rows) - 1 if table.has_total else 0}
    data = [
        [cell(text, n, BOLD if r in bold else REGULAR) for n, text in enumerate(row)]
        for r, row in enumerate(rows)
    ]
    everywhere = ((0, 0), (-1, -1))
    header = ((0, 0), (-1, 0))
    last = ((0, len(rows) - 1), (-1, len(rows) - 1))
    style: list[tuple[Any, ...]] = [
        ("FONT", *everywhere, REGULAR, _CELL_SIZE, _CELL_SIZE * 1.38),
        ("VALIGN", *everywhere, "TOP"),
        *((f"{side}PADDING", *everywhere, _PAD) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *everywhere, 1.4) for side in ("TOP", "BOTTOM")),
        ("LINEBELOW", *everywhere, 0.25, "#d5dae0"),
        ("FONTNAME", *header, BOLD),
        ("VALIGN", *header, "BOTTOM"),
        ("BACKGROUND", *header, "#e4ebf4"),
        *(("ALIGN", (n, 0), (n, -1), "RIGHT") for n, c in enumerate(table.columns) if c.is_number),
    ]
    if table.has_total:
        style += [("FONTNAME", *last, BOLD), ("LINEABOVE", *last, 0.8, _NAVY)]
    return flow.LongTable(
        data, widths, repeatRows=1, style=style, spaceAfter=8, rowSplitRange=(3, -3)
    )
