"""Handing QGIS's layers to the command."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

_FLAG_FOR_A_PART = {".xlsx": "--sheet", ".xlsm": "--sheet", ".gpkg": "--layer", ".gdb": "--layer"}
_ALWAYS_COPIED = (".xls", ".ods", ".dbf")


def options_for_file(value: Any, layer: Any, flag: str, input_name: str) -> list[str]:
    """Return the options that name a layer's own file, or none if it must be copied."""
    if layer is None or _is_a_selection(value) or not _shows_its_file(layer):
        return []
    source = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(source.get("path") or "")
    if not path.name or not path.exists() or path.suffix.lower() in _ALWAYS_COPIED:
        return []
    is_by_geometry_type = "geometrytype=" in layer.source().lower()
    if source.get("layerId") or source.get("vsiSuffix") or is_by_geometry_type:
        return []  # the command has no way to name such a part of a file
    part_flag = _FLAG_FOR_A_PART.get(path.suffix.lower())
    if part_flag == "--layer" and not layer.isSpatial():
        return []
    options = [f"{flag}={path}"]
    if part_flag and source.get("layerName"):
        options.append(f"{part_flag}={input_name}={source['layerName']}")
    return options


def _is_a_selection(value: Any) -> bool:
    """Tell whether the dialog asks for only some of a layer's features."""
    if not isinstance(value, QgsProcessingFeatureSourceDefinition):
        return False
    has_filter = bool(getattr(value, "filterExpression", ""))  # older versions of QGIS have none
    return value.selectedFeaturesOnly or value.featureLimit >= 0 or has_filter


def _shows_its_file(layer: Any) -> bool:
    """Tell whether a layer is a file as it is: with no edit, filter, join or CRS of its own."""
    is_plain_table = layer.providerType() == "delimitedtext" and not layer.isSpatial()
    if layer.providerType() != "ogr" and not is_plain_table:
        return False
    if layer.isModified() or layer.subsetString() or layer.crs() != layer.dataProvider().crs():
        return False
    fields = layer.fields()
    origins = [fields.fieldOrigin(position) for position in range(fields.count())]
    return all(origin == QgsFields.FieldOrigin.OriginProvider for origin in origins)


def saved_copy(source: Any, name: str, context: Any) -> str:
    """Write the features to a temporary file: a GeoPackage, or a CSV for a table."""
    if source.wkbType() == QgsWkbTypes.Type.NoGeometry or name == "totals":
        return _saved_as_csv(source, name)
    return _saved_as_geopackage(source, name, context)


def _saved_as_csv(source: Any, name: str) -> str:
    path = QgsProcessingUtils.generateTempFilename(f"{name}.csv")
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(source.fields().names())
        for feature in source.getFeatures():
            writer.writerow(["" if value == NULL else value for value in feature.attributes()])
    return path


def _saved_as_geopackage(source: Any, name: str, context: Any) -> str:
    path = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.layerOptions = ["FID=ogc_fid"]  # so that a column named fid stays the user's own
    writer = QgsVectorFileWriter.create(
        path,
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    if writer.hasError() or not all(writer.addFeature(feature) for feature in source.getFeatures()):
        raise QgsProcessingException(f"The {name} layer cannot be copied: {writer.errorMessage()}")
    del writer  # closes the file
    return path
