"""What the appendix and the contact sheet share: a font that has the accents, and safe text."""

from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab import rl_config
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from geo_rail import pollutants

REGULAR, BOLD, ITALIC = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSans-Oblique"


@cache
def prepare() -> None:
    for name in (REGULAR, BOLD, ITALIC):
        pdfmetrics.registerFont(
            TTFont(name, Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf")
        )
    rl_config.useA85 = 0  # encoding every image as text is slow, and makes the file larger


def markup(text: str) -> str:
    """Escape text for a reportlab paragraph, and turn its subscript marks into tags."""
    return "".join(
        f'<sub rise="2">{escape(p)}</sub>' if low else escape(p) for p, low in pollutants.runs(text)
    )
