"""Default QGIS styles, stored in the GeoPackage's layer_styles table."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from geo_rail import display, pollutants

_COLUMNS = """
    f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML styleSLD
    useAsDefault description owner ui update_time
"""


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
    top = 2 * float(np.max(values.to_numpy(), initial=1))
    edges = [0.0, *(b * (1 - 1e-12) for b in breaks), top]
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
    on_track = display.round_breaks(per_mile, segments["length_mi"])
    at_yards, rate = display.round_breaks(yard_tons), f'"{column}" / "length_mi"'
    renderers = {
        "segments": _graduated(rate, per_mile, on_track, "line", f"{unit}/mile/year"),
        "yards": _graduated(column, yard_tons, at_yards, "marker", f"{unit}/year"),
        "counties": _outlines(),
    }
    rows = []
    for name, renderer in renderers.items():
        style = Element("qgis", version="3.22.0", styleCategories="Symbology")
        style.append(renderer)
        row = dict.fromkeys(_COLUMNS.split(), "") | {"f_table_name": name, "styleName": name}
        rows.append(row | {"styleQML": tostring(style, encoding="unicode")})
    usual = {"f_geometry_column": "geom", "useAsDefault": True, "description": "geo_rail default"}
    return pd.DataFrame(rows).assign(**usual)
