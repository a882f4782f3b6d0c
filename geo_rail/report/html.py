"""The appendix as one self-contained HTML page."""

import base64
from pathlib import Path

from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

from geo_rail import pollutants
from geo_rail.report.document import Document


def markup(text: str) -> Markup:
    """Escape text, and turn its subscript marks into tags."""
    html = Markup("")
    for piece, is_subscript in pollutants.runs(text):
        html += Markup("<sub>{}</sub>").format(piece) if is_subscript else escape(piece)
    return html


def _embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def write_html(document: Document, path: Path) -> None:
    pages = Environment(
        loader=PackageLoader("geo_rail.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "marked": markup,
        "kind": lambda block: type(block).__name__,
        "embedded": _embedded,
    }
    path.write_text(pages.get_template("appendix.html").render(doc=document), encoding="utf-8")
