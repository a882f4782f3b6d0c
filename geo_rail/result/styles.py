"""A result's default styles for QGIS."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

import pandas as pd

from geo_rail.files import qml
from geo_rail.result import looks
from geo_rail.result.looks import Classes

YARD_NAME = """coalesce(nullif("name", ''), "yard_id")"""
# No fill, so that counties hide nothing in whatever order QGIS stacks the layers.
_OUTLINE = {"style": "no", "outline_color": looks.COUNTY_COLOUR, "outline_width": 0.15}
_PLACE_TO_COUNT = {"name": "diamond", "color": "#c2185b", "outline_color": "#ffffff", "size": 3}


def style_table(layers: Mapping[str, pd.DataFrame], codes: list[str]) -> pd.DataFrame:
    """Style segments by tons per mile and yards by tons, of the first pollutant."""
    on_track = looks.segment_classes(layers["segments"], codes[0])
    at_yards = looks.yard_classes(layers["yards"], codes[0])
    lines = [
        {"line_color": each.colour, "line_width": each.millimetres, "capstyle": "round"}
        for each in on_track.classes
    ]
    circles = [
        {"name": "circle", "color": each.colour, "outline_color": "#fff", "size": each.millimetres}
        for each in at_yards.classes
    ]
    renderers = {
        "segments": _graduated(on_track, "line", lines),
        "yards": _graduated(at_yards, "marker", circles),
        "counties": qml.single("fill", _OUTLINE),
        "segment_sources": None,
        "unallocated": None,
    }
    labels = {"yards": qml.labels(YARD_NAME, looks.YARD_LABEL_COLOUR, looks.LABELS_FROM_SCALE)}
    if not layers["where_to_count"].empty:
        renderers["where_to_count"] = qml.single("marker", _PLACE_TO_COUNT)
        labels["where_to_count"] = qml.labels('"rank"', str(_PLACE_TO_COUNT["color"]))
    return pd.DataFrame(
        qml.style_row(
            name, renderer, aliases=looks.aliases(layers[name], codes), labels=labels.get(name)
        )
        for name, renderer in renderers.items()
    )


def _graduated(classed: Classes, kind: str, symbols: Iterable[qml.Look]) -> Element:
    expression = classed.column
    if classed.is_over_length:
        expression = f'"{classed.column}" / "length_mi"'
    ranges = [
        (each.lower, each.upper, f"{each.label} ({classed.unit})") for each in classed.classes
    ]
    return qml.graduated(expression, kind, ranges, symbols)
