"""Measuring and wrapping the text on a map."""

from functools import lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from geo_rail import pollutants

POINTS_PER_INCH = 72


@lru_cache(maxsize=4096)
def text_width(text: str, size: float, weight: str = "normal", style: Any = "normal") -> float:
    """Measure plain text, in inches."""
    font = FontProperties(family="DejaVu Sans", size=size, weight=weight, style=style)
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return width / POINTS_PER_INCH


def wrap(text: str, size: float, width: float, weight: str = "normal") -> list[str]:
    """Break marked text into lines of at most `width` inches."""
    space = text_width("n n", size, weight) - text_width("nn", size, weight)
    lines = [""]
    used = 0.0
    for word in text.split():
        inches = text_width(pollutants.plain(word), size, weight)
        while inches > width:  # a word that is longer than a line is cut
            cut = max(1, int(len(word) * width / inches * 0.85))
            lines.append(word[:cut])
            used = width
            word = word[cut:]
            inches = text_width(pollutants.plain(word), size, weight)
        if used + inches > width * 0.985:
            lines.append("")
            used = 0.0
        lines[-1] = f"{lines[-1]} {word}".strip()
        used += inches + space
    return [line for line in lines if line]
