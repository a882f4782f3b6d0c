"""The appendix as Word, with real styles, captions and alt text, to edit into a filing."""

import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.document import Document as Word
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor
from docx.text.paragraph import Paragraph

from geo_rail import pollutants
from geo_rail.report.document import Document, Equation, Figure, Heading, Table

_WIDTH = 6.5
_SHORT_TABLE = 15
"""A table of fewer rows than this is kept on one page."""
_LONGEST_PROPERTY = 255
# By whether a cell is a number, and whether it is bold.
_CELL_STYLES = {
    (False, False): "Table Text",
    (True, False): "Table Number",
    (False, True): "Table Text Bold",
    (True, True): "Table Number Bold",
}


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _write(paragraph: Paragraph, text: str) -> Any:
    """Add marked text to a paragraph, and return the paragraph."""
    for piece, is_subscript in pollutants.runs(text):
        run = paragraph.add_run(piece)
        if is_subscript:
            run.font.subscript = True
    return paragraph


def _field(paragraph: Paragraph, instruction: str, shown: str) -> None:
    """Add a field, which Word renumbers when the text is pasted into another document."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _caption(word: Word, document: Document, block: Figure | Table) -> Any:
    kind = type(block).__name__
    paragraph = word.add_paragraph(f"{kind} {document.letter}-", "Caption")
    _field(paragraph, f" SEQ {kind} \\* ARABIC ", str(block.number))
    return _write(paragraph, f". {block.caption}")


def _set_up_styles(word: Word) -> None:
    for name, size in (("Normal", 10), ("Title", 20), ("Caption", 9.5), ("Footer", 8)):
        word.styles[name].font.size = Pt(size)
    word.styles["Normal"].font.name = "Arial"
    word.styles["Caption"].font.color.rgb = RGBColor(0, 0, 0)
    word.styles["Caption"].paragraph_format.space_before = Pt(10)
    word.styles["Caption"].paragraph_format.space_after = Pt(4)
    for (is_number, is_bold), name in _CELL_STYLES.items():
        style = word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = word.styles["Normal"]
        style.font.size = Pt(8)
        style.font.bold = is_bold
        style.paragraph_format.space_after = Pt(1)
        style.paragraph_format.line_spacing = 1
        style.paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_number else None
    stops = word.styles["Footer"].paragraph_format.tab_stops
    stops.clear_all()
    stops.add_tab_stop(Inches(_WIDTH), WD_TAB_ALIGNMENT.RIGHT)


def _set_up_pages(word: Word, document: Document) -> None:
    section = word.sections[0]
    section.page_width = Inches(8.5)
    section.page_height = Inches(11)
    section.left_margin = section.right_margin = Inches(1)
    section.top_margin = section.bottom_margin = Inches(0.85)
    footer = section.footer.paragraphs[0]
    _write(footer, f"{document.notice or document.title}\t{document.letter}-")
    _field(footer, " PAGE ", "1")


def _set_properties(word: Word, document: Document) -> None:
    properties = word.core_properties
    properties.title = document.title[:_LONGEST_PROPERTY]
    properties.author = document.agency[:_LONGEST_PROPERTY]
    properties.comments = document.notice[:_LONGEST_PROPERTY]
    properties.created = properties.modified = datetime.now(UTC)


def write_word(document: Document, path: Path) -> None:
    word = docx.Document()
    _set_up_styles(word)
    _set_up_pages(word, document)
    _set_properties(word, document)
    _add_title(word, document)
    is_after_table = False
    for block, following in document.with_following():
        if isinstance(block, Heading):
            _write(word.add_heading(level=block.level), block.text)
        elif isinstance(block, Figure):
            _add_picture(word, block)
            _caption(word, document, block)
        elif isinstance(block, Table):
            _caption(word, document, block).paragraph_format.keep_with_next = True
            _add_table(word, block)
        else:
            paragraph = _write(word.add_paragraph(), block.text)
            paragraph.paragraph_format.space_before = Pt(8) if is_after_table else None
            paragraph.paragraph_format.keep_with_next = isinstance(following, Table | Equation)
            if isinstance(block, Equation):
                _set_as_equation(paragraph)
        is_after_table = isinstance(block, Table)
    word.save(str(path))


def _add_title(word: Word, document: Document) -> None:
    if document.logo:
        width, _ = document.logo.inches
        picture = word.add_picture(io.BytesIO(document.logo.png), width=Inches(width))
        picture._inline.docPr.set("descr", f"{document.agency} logo".strip())
    if document.agency:
        word.add_paragraph(document.agency)
    word.add_paragraph(f"{document.name}: {document.title}", "Title")
    word.add_paragraph(document.subtitle, "Subtitle")
    if document.notice:
        run = word.add_paragraph().add_run(document.notice)
        run.bold = True
        run.font.color.rgb = RGBColor(0xA8, 0x23, 0x4A)


def _add_picture(word: Word, figure: Figure) -> None:
    paragraph = word.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    paragraph.paragraph_format.space_after = Pt(0)
    paragraph.paragraph_format.line_spacing = 1
    picture = paragraph.add_run().add_picture(str(figure.path), width=Inches(figure.inches[0]))
    picture._inline.docPr.set("descr", figure.alt)


def _set_as_equation(paragraph: Paragraph) -> None:
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for run in paragraph.runs:
        run.italic = True


def _add_table(word: Word, table: Table) -> None:
    grid = _empty_grid(word, table)
    style_ids = {look: word.styles[name].style_id for look, name in _CELL_STYLES.items()}
    rows = [[column.header for column in table.columns], *table.shown()]
    for number, texts in enumerate(rows):
        is_header = number == 0
        is_last = number == len(rows) - 1
        is_bold = is_header or (table.has_total and is_last)
        keeps_with_next = not is_last and (number < 2 or len(rows) < _SHORT_TABLE)
        row = grid.add_row()
        properties = row._tr.get_or_add_trPr()
        properties.append(_element("cantSplit"))
        if is_header:
            properties.append(_element("tblHeader"))  # which repeats it on each page
        for cell, column, text in zip(row.cells, table.columns, texts, strict=True):
            paragraph = _write(cell.paragraphs[0], text)
            paragraph._p.style = style_ids[column.is_number, is_bold]  # by name is far slower
            if keeps_with_next:
                paragraph.paragraph_format.keep_with_next = True
            if is_header:
                shading = _element("shd", val="clear", color="auto", fill="E4EBF4")
                cell._tc.get_or_add_tcPr().append(shading)


def _empty_grid(word: Word, table: Table) -> Any:
    """Add a Word table with no rows yet, with its widths, narrow margins and alt text."""
    grid = word.add_table(0, len(table.columns), "Table Grid")
    grid.autofit = False
    margins = _element("tblCellMar")
    margins.extend(_element(side, w="50", type="dxa") for side in ("left", "right"))
    grid._tbl.tblPr.find(qn("w:tblLook")).addprevious(margins)  # Word's schema fixes the order
    grid._tbl.tblPr.append(_element("tblCaption", val=pollutants.plain(table.caption)))
    for column, width in zip(grid.columns, table.widths(_WIDTH), strict=True):
        column.width = Inches(width)
    return grid
