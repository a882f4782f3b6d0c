"""Default QGIS styles, stored in the GeoPackage's layer_styles table."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from geo_rail import display, pollutants

_JUST_UNDER = 1 - 1e-12


def style_table(layers: Mapping[str, pd.DataFrame], code: str) -> pd.DataFrame:
    """Style segments by tons per mile and yards by tons, of one pollutant."""
    column = pollutants.column_of(code)
    unit = f"{pollutants.unit(code)} {pollutants.plain_label(code)}"
    miles = layers["segments"]["length_mi"]
    per_mile = layers["segments"][column] / miles
    yard_tons = layers["yards"][column]

    on_track = _graduated(
        expression=f'"{column}" / "length_mi"',
        values=per_mile,
        breaks=display.round_breaks(per_mile, miles),
        kind="line",
        unit=f"{unit}/mile/year",
    )
    at_yards = _graduated(
        expression=column,
        values=yard_tons,
        breaks=display.round_breaks(yard_tons),
        kind="marker",
        unit=f"{unit}/year",
    )
    rows = [_row("segments", on_track), _row("yards", at_yards), _row("counties", _outlines())]
    return pd.DataFrame(rows)


def _row(layer: str, renderer: Element) -> dict[str, object]:
    """Return a layer's row of the table, with the columns that QGIS expects."""
    style = Element("qgis", version="3.22.0", styleCategories="Symbology")
    style.append(renderer)
    return {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": "geom",
        "styleName": layer,
        "styleQML": tostring(style, encoding="unicode"),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "geo_rail default",
        "owner": "",
        "ui": "",
        "update_time": "",
    }


def _graduated(
    expression: str, values: pd.Series, breaks: list[float], kind: str, unit: str
) -> Element:
    """Return a renderer with a symbol for each class. `kind` is "line" or "marker"."""
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=expression, symbollevels="1")
    ranges = SubElement(renderer, "ranges")
    symbols = SubElement(renderer, "symbols")

    # QGIS closes a class at its top and our maps at its bottom; the nudge makes them agree.
    above_all = 2 * float(np.max(values.to_numpy(), initial=1))
    edges = [0.0, *(value * _JUST_UNDER for value in breaks), above_all]
    colours = display.ramp(len(breaks) + 1)
    for rank, label in enumerate(display.class_labels(breaks)):
        limits = {"lower": repr(edges[rank]), "upper": repr(edges[rank + 1])}
        SubElement(
            ranges, "range", limits, symbol=str(rank), label=f"{label} ({unit})", render="true"
        )
        if kind == "line":
            width_mm = 0.3 + 0.25 * rank
            look = {"line_color": colours[rank], "line_width": width_mm, "capstyle": "round"}
        else:
            look = {
                "name": "circle",
                "color": "42,111,176,200",
                "outline_color": "#ffffff",
                "size": 1.4 + 0.8 * rank,
            }
        _add_symbol(symbols, rank, kind, look)
    return renderer


def _outlines() -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    # No fill, so that counties hide nothing in whatever order QGIS stacks the layers.
    look = {"style": "no", "outline_color": "#b4b4b4", "outline_width": 0.15}
    _add_symbol(SubElement(renderer, "symbols"), 0, "fill", look)
    return renderer


def _add_symbol(symbols: Element, rank: int, kind: str, look: Mapping[str, object]) -> None:
    symbol = SubElement(symbols, "symbol", name=str(rank), type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    layer.set("pass", str(rank))  # heavier classes are drawn on top
    options = SubElement(layer, "Option", type="Map")
    for name, value in look.items():
        SubElement(options, "Option", name=name, type="QString", value=str(value))
