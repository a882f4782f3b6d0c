import html

import docx
import openpyxl
import pytest
from pypdf import PdfReader
from pytest import approx
from support import AWKWARD_NAMES, A, allocate, link, totals

from geo_rail import write_report


def sheets(folder):
    book = openpyxl.load_workbook(folder / "tables.xlsx")
    return {sheet.title.lstrip("0123456789 "): list(sheet.iter_rows(min_row=4)) for sheet in book}


def pdf_text(folder):
    return " ".join(
        " ".join(page.extract_text() for page in PdfReader(folder / "appendix.pdf").pages).split()
    )


@pytest.fixture(scope="module")
def folder(small, tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    write_report(
        small, path, areas="Alpha", title="<i>T</i> & $1", agency="An agency", appendix="C"
    )
    return path


def test_users_text_stays_text_in_every_format(folder):
    page = (folder / "appendix.html").read_text(encoding="utf-8")
    word = docx.Document(folder / "appendix.docx")
    in_word = [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    names = [row[1] for row in sheets(folder)["Yards"][:-1]]
    assert {(cell.value, cell.data_type) for cell in names} == {
        (name, "s") for name in AWKWARD_NAMES
    }
    for name in AWKWARD_NAMES:
        assert (
            name in pdf_text(folder) and name in in_word and f"<td>{html.escape(name)}</td>" in page
        )
    assert "Appendix C: <i>T</i> & $1" in pdf_text(folder) and "<i>" not in page


def test_the_workbook_has_numbers_as_numbers_and_fips_as_text(folder):
    rows = [[cell.value for cell in row] for row in sheets(folder)["By county"]]
    assert rows == [
        ["Alpha", "48001", 160, 4],
        ["Beta", "48003", 30, 0.75],
        ["Gamma", "48005", 10, 0.25],
        ["Total", None, 200, 5],
    ]
    assert [cell.value for cell in sheets(folder)["Balance"][0]] == [
        "NOx",
        200,
        approx(130),
        60,
        10,
    ]


def test_word_has_real_structure(folder):
    word = docx.Document(folder / "appendix.docx")
    styles = {(paragraph.style.name, paragraph.text) for paragraph in word.paragraphs}
    assert {("Heading 1", "C.3 Method"), ("Heading 2", "C.3.1 Class I line haul")} <= styles
    xml = word.element.xml
    figures = len(list((folder / "figures").iterdir()))
    assert (
        xml.count("SEQ Figure")
        == len(word.inline_shapes)
        == xml.count('descr="Map. ')
        == figures
        == 7
    )
    assert xml.count("SEQ Table") == len(word.tables) == xml.count("<w:tblHeader")


def test_the_page_is_self_contained(folder):
    page = (folder / "appendix.html").read_text(encoding="utf-8")
    assert (
        page.count("src=") == page.count('src="data:image/png') == 7
        and "http:" not in page
        and "https:" not in page
    )


def test_the_method_is_the_one_that_was_applied(folder, tmp_path):
    assert all(
        words in pdf_text(folder)
        for words in ("29.95", "uses the published weight", "No active track")
    )
    write_report(allocate(totals((A, "class1", 0)), [link(1)]), tmp_path)
    text = pdf_text(tmp_path)
    assert (
        all(words in text for words in ("no traffic density", "no yard points", "No segment has"))
        and "29.95" not in text
    )


def test_texas_tables_add_up_to_the_geopackage(texas, tmp_path):
    write_report(texas.save(tmp_path / "texas.gpkg"), tmp_path)
    tables = sheets(tmp_path)
    for name, column, layer in (
        ("By county", 2, "counties"),
        ("Yards", -1, "yards"),
        ("Unallocated", -1, "unallocated"),
        ("Methods", -1, "counties"),
    ):
        *rows, total = (row[column].value for row in tables[name])
        assert sum(rows) == approx(total) == getattr(texas, layer)["nox_tons"].sum()
    text = pdf_text(tmp_path)
    assert "54,343.9" in text and text.count("County FIPS NO") > 3
