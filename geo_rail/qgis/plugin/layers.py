"""Handing QGIS's layers to the command, and loading its result."""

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
    QgsVectorLayer,
    QgsWkbTypes,
)


def as_file(value: Any, layer: Any, name: str) -> list[str] | None:
    """Give the layer's own file, and options for it, if the file holds just what QGIS shows."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    ):
        return None
    if layer is None or layer.isModified() or layer.subsetString():
        return None
    is_plain_table = layer.providerType() == "delimitedtext" and not layer.isSpatial()
    fields = layer.fields()
    is_stored = all(
        fields.fieldOrigin(n) == QgsFields.OriginProvider for n in range(fields.count())
    )
    if not (layer.providerType() == "ogr" or is_plain_table) or not is_stored:
        return None
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(parts.get("path") or "")
    if not path.name or not path.exists() or layer.crs() != layer.dataProvider().crs():
        return None
    if parts.get("layerId") or parts.get("vsiSuffix") or "geometrytype=" in layer.source().lower():
        return None
    flag = {".xlsx": "--sheet", ".xlsm": "--sheet", ".gpkg": "--layer", ".gdb": "--layer"}.get(
        path.suffix.lower()
    )
    if (
        flag == "--layer"
        and not layer.isSpatial()
        or path.suffix.lower() in (".xls", ".ods", ".dbf")
    ):
        return None
    return [
        str(path),
        *([f"{flag}={name}={parts['layerName']}"] if flag and parts.get("layerName") else []),
    ]


def saved_copy(source: Any, name: str, context: Any) -> str:
    """Write the features to a temporary file: a GeoPackage, or a CSV for a table."""
    if source.wkbType() == QgsWkbTypes.NoGeometry or name == "totals":
        path = QgsProcessingUtils.generateTempFilename(f"{name}.csv")
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            rows = csv.writer(file)
            rows.writerow(source.fields().names())
            rows.writerows(
                ["" if v == NULL else v for v in f.attributes()] for f in source.getFeatures()
            )
        return path
    path = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerOptions = "GPKG", ["FID=ogc_fid"]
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


def load_group(path: str, project: Any) -> None:
    """Add a result's layers, with the styles that it carries, as a group at the top."""
    group = project.layerTreeRoot().insertGroup(0, Path(path).stem)
    for name in ("yards", "segments", "counties", "unallocated", "findings"):
        layer = QgsVectorLayer(f"{path}|layername={name}", name, "ogr")
        project.addMapLayer(layer, False)
        group.addLayer(layer)
