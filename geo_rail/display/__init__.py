"""How numbers and classes are shown, so that maps, reports and GIS styles agree."""

from geo_rail.display.classes import class_labels, ramp, round_breaks, round_number
from geo_rail.display.numbers import amount, scale_bar_length, short

__all__ = [
    "amount",
    "class_labels",
    "ramp",
    "round_breaks",
    "round_number",
    "scale_bar_length",
    "short",
]
