"""QGIS's default styles, as a GeoPackage holds them in its layer_styles table."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

Look = Mapping[str, object]
"""The options of one of QGIS's simple symbols, such as `color` and `size`."""


def style_row(
    layer: str,
    renderer: Element | None,
    *,
    aliases: Mapping[str, str] | None = None,
    labels: Element | None = None,
) -> dict[str, object]:
    """Return a layer's row of the table. A layer with no renderer is a table with no shapes."""
    style = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling|Fields")
    if renderer is not None:
        style.append(renderer)
    if labels is not None:
        style.set("labelsEnabled", "1")
        style.append(labels)
    in_words = SubElement(style, "aliases")
    for column, alias in (aliases or {}).items():
        SubElement(in_words, "alias", field=column, name=alias)
    return {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": "" if renderer is None else "geom",
        "styleName": layer,
        "styleQML": tostring(style, encoding="unicode"),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "geo_rail default",
        "owner": "",
        "ui": "",
        "update_time": "",
    }


def single(kind: str, look: Look) -> Element:
    """Return a renderer with one symbol. `kind` is "line", "marker" or "fill"."""
    return _with_symbols(Element("renderer-v2", type="singleSymbol"), kind, [look])


def graduated(
    expression: str, kind: str, ranges: Iterable[tuple[float, float, str]], looks: Iterable[Look]
) -> Element:
    """Return a renderer with a symbol for each lower limit, upper limit and label."""
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=expression, symbollevels="1")
    listed = SubElement(renderer, "ranges")
    for rank, (lower, upper, label) in enumerate(ranges):
        limits = {"lower": repr(lower), "upper": repr(upper)}
        SubElement(listed, "range", limits, symbol=str(rank), label=label, render="true")
    return _with_symbols(renderer, kind, looks)


def categorized(column: str, kind: str, looks: Mapping[str, Look]) -> Element:
    """Return a renderer with a symbol for each value of a column."""
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=column, symbollevels="1")
    listed = SubElement(renderer, "categories")
    for rank, value in enumerate(looks):
        label = value.capitalize()
        SubElement(listed, "category", value=value, symbol=str(rank), label=label, render="true")
    return _with_symbols(renderer, kind, looks.values())


def labels(expression: str, colour: str, from_scale: int = 0) -> Element:
    """Return labels with a white halo, shown at a scale of 1 to `from_scale` and closer."""
    labelling = Element("labeling", type="simple")
    settings = SubElement(labelling, "settings")
    text = {"fieldName": expression, "isExpression": "1", "fontSize": "8", "textColor": colour}
    halo = {"bufferDraw": "1", "bufferSize": "0.7", "bufferColor": "#ffffff", "bufferOpacity": "1"}
    SubElement(SubElement(settings, "text-style", text, textOpacity="1"), "text-buffer", halo)
    SubElement(settings, "placement", placement="0", dist="1.8", distUnits="MM")
    scales = {"scaleVisibility": "1" if from_scale else "0", "scaleMax": str(from_scale)}
    SubElement(settings, "rendering", scales, scaleMin="0", drawLabels="1")
    return labelling


def _with_symbols(renderer: Element, kind: str, looks: Iterable[Look]) -> Element:
    symbols = SubElement(renderer, "symbols")
    for rank, look in enumerate(looks):
        symbol = SubElement(symbols, "symbol", name=str(rank), type=kind, alpha="1")
        layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
        layer.set("pass", str(rank))  # later symbols are drawn on top
        options = SubElement(layer, "Option", type="Map")
        for name, value in look.items():
            SubElement(options, "Option", name=name, type="QString", value=str(value))
    return renderer
