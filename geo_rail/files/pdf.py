"""What the appendix and the contact sheet share: a font that has the accents, and safe text."""

from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab import rl_config
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from geo_rail import pollutants

REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"
ITALIC = "DejaVuSans-Oblique"


@cache
def prepare() -> None:
    """Give reportlab the fonts that matplotlib carries, so that text and figures match."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    for name in (REGULAR, BOLD, ITALIC):
        pdfmetrics.registerFont(TTFont(name, folder / f"{name}.ttf"))
    rl_config.useA85 = 0  # encoding every image as text is slow, and makes the file larger


def markup(text: str) -> str:
    """Escape text for a reportlab paragraph, and turn its subscript marks into tags."""
    marked_up = ""
    for piece, is_subscript in pollutants.runs(text):
        marked_up += f'<sub rise="2">{escape(piece)}</sub>' if is_subscript else escape(piece)
    return marked_up
