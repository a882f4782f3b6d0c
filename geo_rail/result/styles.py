"""Default QGIS styles, stored in the GeoPackage's layer_styles table."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from geo_rail import display, pollutants


def _symbol(parent: Element, name: int, kind: str, properties: Mapping[str, object]) -> None:
    symbol = SubElement(parent, "symbol", name=str(name), type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
    layer.set("pass", str(name))
    options = SubElement(layer, "Option", type="Map")
    for key, value in properties.items():
        SubElement(options, "Option", name=key, type="QString", value=str(value))


def _graduated(
    expression: str, values: pd.Series, breaks: list[float], kind: str, unit: str
) -> Element:
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=expression, symbollevels="1")
    ranges, symbols = SubElement(renderer, "ranges"), SubElement(renderer, "symbols")
    # QGIS closes a class at its top and our maps at its bottom; the nudge makes them agree.
    edges = [
        0.0,
        *(b * (1 - 1e-12) for b in breaks),
        2 * float(np.max(values.to_numpy(), initial=1)),
    ]
    colours = display.ramp(len(breaks) + 1)
    for n, label in enumerate(display.class_labels(breaks)):
        limits = {"lower": repr(edges[n]), "upper": repr(edges[n + 1])}
        SubElement(ranges, "range", limits, symbol=str(n), label=f"{label} ({unit})", render="true")
        if kind == "line":
            look = {"line_color": colours[n], "line_width": 0.3 + 0.25 * n, "capstyle": "round"}
        else:
            look = {"name": "circle", "color": "42,111,176,200", "outline_color": "#ffffff"}
            look["size"] = 1.4 + 0.8 * n
        _symbol(symbols, n, kind, look)
    return renderer


def _outlines() -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    # No fill, so that counties hide nothing in whatever order QGIS stacks the layers.
    look = {"style": "no", "outline_color": "#b4b4b4", "outline_width": 0.15}
    _symbol(SubElement(renderer, "symbols"), 0, "fill", look)
    return renderer


def style_table(layers: Mapping[str, pd.DataFrame], code: str) -> pd.DataFrame:
    """Style segments by tons per mile and yards by tons, of one pollutant."""
    column, segments = pollutants.column_of(code), layers["segments"]
    unit = f"{pollutants.unit(code)} {pollutants.plain_label(code)}"
    per_mile, yard_tons = segments[column] / segments["length_mi"], layers["yards"][column]
    renderers = {
        "segments": _graduated(
            f'"{column}" / "length_mi"',
            per_mile,
            display.round_breaks(per_mile, segments["length_mi"]),
            "line",
            f"{unit}/mile/year",
        ),
        "yards": _graduated(
            column, yard_tons, display.round_breaks(yard_tons), "marker", f"{unit}/year"
        ),
        "counties": _outlines(),
    }
    rows = []
    for name, renderer in renderers.items():
        style = Element("qgis", version="3.22.0", styleCategories="Symbology")
        style.append(renderer)
        rows.append(
            {
                "f_table_catalog": "",
                "f_table_schema": "",
                "f_table_name": name,
                "f_geometry_column": "geom",
                "styleName": name,
                "styleQML": tostring(style, encoding="unicode"),
                "styleSLD": "",
                "useAsDefault": True,
                "description": "geo_rail default",
                "owner": "",
                "ui": "",
                "update_time": "",
            }
        )
    return pd.DataFrame(rows)
