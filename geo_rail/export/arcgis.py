"""`export arcgis`: a layer file that draws a saved result in ArcGIS Pro.

A .lyrx is JSON in Esri's Cartographic Information Model (CIM), version 3. It holds no data, only
symbols and the path to the GeoPackage.
"""

import json
import math
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.operations import catalogue
from geo_rail.result import looks, wording
from geo_rail.result.looks import Classes
from geo_rail.result.model import Allocation, ResultLike, protected
from geo_rail.result.opening import load_result

Cim = dict[str, Any]
"""One object of the model, with its `type`."""

_POINTS_A_MILLIMETRE = 72 / 25.4
_CIRCLE_SIDES = 24


def export_arcgis(result: ResultLike, output: PathLike, *, overwrite: bool = False) -> Written:
    """Write an ArcGIS Pro layer file, with the map's classes and colours.

    It follows Esri's published specification, and has not been tried in ArcGIS itself.

    Parameters
    ----------
    result : path, or an Allocation from `open_result`
        The GeoPackage. The layer file finds it by a relative path, so move the two together.
    output : path
        A .lyrx.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    Written
        The layer file.

    Raises
    ------
    GeoRailError
        If the result has not been saved or has been edited, or the file cannot be written.

    Examples
    --------
    >>> geo_rail.export_arcgis("result.gpkg", "result.lyrx").files[0].name
    'result.lyrx'
    """
    target = outputs.check_target(output, overwrite, catalogue.EXPORT_ARCGIS.endings, [result])
    allocation, _ = load_result(result)
    if allocation._file is None:
        raise GeoRailError(
            "A layer file draws a saved GeoPackage. Save the result, and give the path of that."
        )
    path, findings = _path_from(target.absolute().parent, allocation._file)
    code = allocation.pollutants[0]
    on_track = looks.segment_classes(allocation.segments, code)
    if on_track.is_over_length:
        fact = (
            "This result has no column of tons per mile, so each segment's tons are divided by its "
            "own length. Under the published weight, the printed map averages them instead."
        )
        advice = "Make the result again to get that column."
        findings.append(Finding("no_per_mile", "warning", "segments", fact, advice))

    document = _document(allocation, on_track, path, title=allocation._file.stem)
    with staging.staged_file(target, overwrite, protected(allocation)) as scratch:
        scratch.write_text(json.dumps(document, indent=2), encoding="utf-8")
    return Written([target], findings_frame(findings))


def _path_from(folder: Path, geopackage: Path) -> tuple[str, list[Finding]]:
    """Return the GeoPackage's path as Windows writes it: relative, where it can be."""
    try:
        path = str(PureWindowsPath(os.path.relpath(geopackage.resolve(), folder.resolve())))
    except ValueError:
        fact = "The GeoPackage is on another drive, so the layer file has its full path."
        return str(geopackage), [Finding("full_path", "warning", "arcgis", fact)]
    if ";" in path:
        raise GeoRailError(f"{geopackage}: ArcGIS ends a path at a ';'. Rename it without one.")
    return path if path.startswith("..") else f".\\{path}", []


def _document(result: Allocation, on_track: Classes, path: str, title: str) -> Cim:
    at_yards = looks.yard_classes(result.yards, result.pollutants[0])
    lines = [_line(each.colour, each.millimetres) for each in on_track.classes]
    circles = [_circle(each.colour, each.millimetres) for each in at_yards.classes]
    outline = {"type": "CIMPolygonSymbol", "symbolLayers": [_stroke(looks.COUNTY_COLOUR, 0.15)]}
    outlines = {"type": "CIMSimpleRenderer", "patch": "Default", "symbol": _reference(outline)}
    layers = [
        _layer(result, "yards", path, _renderer(at_yards, circles, "GraduatedSymbol"))
        | {"labelClasses": [_yard_labels()], "labelVisibility": True},
        _layer(result, "segments", path, _renderer(on_track, lines, "GraduatedColor")),
        _layer(result, "counties", path, outlines),
    ]
    group = _named("CIMGroupLayer", "group", title, result)
    group["layers"] = [layer["uRI"] for layer in layers]
    return {
        "type": "CIMLayerDocument",
        "version": "3.0.0",
        "layers": [group["uRI"]],
        "layerDefinitions": [*layers, group],
    }


def _named(kind: str, key: str, name: str, result: Allocation) -> Cim:
    """Return what every kind of layer has. The notice is its credit, which ArcGIS prints."""
    return {
        "type": kind,
        "name": name,
        "uRI": f"CIMPATH=geo_rail/{key}.json",
        "description": wording.about(result),
        "attribution": result.provenance.get("notice", ""),
        "layerType": "Operational",
        "visibility": True,
        "showLegends": True,
        "showPopups": True,
        "expanded": True,
    }


def _layer(result: Allocation, name: str, path: str, renderer: Cim) -> Cim:
    aliases = looks.aliases(getattr(result, name), result.pollutants)
    fields = [
        {"type": "CIMFieldDescription", "fieldName": column, "alias": alias, "visible": True}
        for column, alias in aliases.items()
    ]
    connection = {
        "type": "CIMStandardDataConnection",
        "workspaceConnectionString": f"AUTHENTICATION_MODE=OSA;DATABASE={path}",
        "workspaceFactory": "Sql",
        "dataset": f"main.{name}",
        "datasetType": "esriDTFeatureClass",
    }
    table = {
        "type": "CIMFeatureTable",
        "displayField": "segment_id" if name == "segments" else "name",
        "editable": False,
        "fieldDescriptions": fields,
        "dataConnection": connection,
    }
    layer = _named("CIMFeatureLayer", name, name.capitalize(), result)
    return layer | {"featureTable": table, "selectable": True, "renderer": renderer}


def _renderer(classed: Classes, symbols: list[Cim], kind: str) -> Cim:
    breaks = [
        {
            "type": "CIMClassBreak",
            "label": each.label,
            "patch": "Default",
            "upperBound": each.upper,
            "symbol": _reference(symbol),
        }
        for each, symbol in zip(classed.classes, symbols, strict=True)
    ]
    renderer = {
        "type": "CIMClassBreaksRenderer",
        "classBreakType": kind,
        "classificationMethod": "Manual",
        "field": classed.column,
        "heading": classed.unit,
        "minimumBreak": 0,
        "showInAscendingOrder": True,
        "breaks": breaks,
    }
    if classed.is_over_length:
        renderer |= {"normalizationType": "Field", "normalizationField": "length_mi"}
    return renderer


def _yard_labels() -> Cim:
    letters = {"type": "CIMPolygonSymbol", "symbolLayers": [_fill(looks.YARD_LABEL_COLOUR)]}
    text = {
        "type": "CIMTextSymbol",
        "fontFamilyName": "Arial",
        "fontStyleName": "Italic",
        "height": 8,
        "symbol": letters,
        "haloSize": 1,
        "haloSymbol": {"type": "CIMPolygonSymbol", "symbolLayers": [_fill("#ffffff")]},
    }
    placement = {
        "type": "CIMMaplexLabelPlacementProperties",
        "featureType": "Point",
        "pointPlacementMethod": "AroundPoint",
    }
    return {
        "type": "CIMLabelClass",
        "name": "Yard names",
        "expression": "$feature.name",
        "expressionEngine": "Arcade",
        "featuresToLabel": "AllVisibleFeatures",
        "minimumScale": looks.LABELS_FROM_SCALE,
        "maplexLabelPlacementProperties": placement,
        "textSymbol": _reference(text),
        "visibility": True,
    }


def _line(colour: str, millimetres: float) -> Cim:
    return {"type": "CIMLineSymbol", "symbolLayers": [_stroke(colour, millimetres)]}


def _circle(colour: str, millimetres: float) -> Cim:
    """Return a circle with a white edge. It is drawn one unit across, and then scaled."""
    # Esri's outer rings run clockwise, and end where they start.
    corners = range(_CIRCLE_SIDES + 1)
    angles = [-2 * math.pi * (side % _CIRCLE_SIDES) / _CIRCLE_SIDES for side in corners]
    ring = [[round(math.cos(angle) / 2, 4), round(math.sin(angle) / 2, 4)] for angle in angles]
    disc = {"type": "CIMPolygonSymbol", "symbolLayers": [_stroke("#ffffff", 0.15), _fill(colour)]}
    marker = {
        "type": "CIMVectorMarker",
        "enable": True,
        "size": round(millimetres * _POINTS_A_MILLIMETRE, 2),
        "frame": {"xmin": -0.5, "ymin": -0.5, "xmax": 0.5, "ymax": 0.5},
        "respectFrame": True,
        "markerGraphics": [
            {"type": "CIMMarkerGraphic", "geometry": {"rings": [ring]}, "symbol": disc}
        ],
    }
    return {"type": "CIMPointSymbol", "symbolLayers": [marker]}


def _stroke(colour: str, millimetres: float) -> Cim:
    return {
        "type": "CIMSolidStroke",
        "enable": True,
        "capStyle": "Round",
        "joinStyle": "Round",
        "width": round(millimetres * _POINTS_A_MILLIMETRE, 2),
        "color": _colour(colour),
    }


def _fill(colour: str) -> Cim:
    return {"type": "CIMSolidFill", "enable": True, "color": _colour(colour)}


def _colour(in_hex: str) -> Cim:
    red, green, blue = bytes.fromhex(in_hex.removeprefix("#"))
    percent_opaque = 100
    return {"type": "CIMRGBColor", "values": [red, green, blue, percent_opaque]}


def _reference(symbol: Cim) -> Cim:
    return {"type": "CIMSymbolReference", "symbol": symbol}
