"""A command's options as Processing parameters.

Enumerations are named in full, as in `Flag.FlagAdvanced`, since Qt 6 knows no short form.
"""

from __future__ import annotations

from typing import Any

from qgis import core

_SOURCE_TYPES = core.QgsProcessing.SourceType
LAYER_KINDS = {
    "table": _SOURCE_TYPES.TypeVector,
    "line": _SOURCE_TYPES.TypeVectorLine,
    "polygon": _SOURCE_TYPES.TypeVectorPolygon,
}
_FILE_KINDS = {
    ".csv": "CSV",
    ".gpkg": "GeoPackage",
    ".html": "Web page",
    ".lyrx": "ArcGIS Pro layer file",
    ".nc": "NetCDF",
    ".shp": "Shapefile",
    ".tif": "GeoTIFF",
    ".toml": "Study file",
}
_SECOND_SPELLINGS = (".htm", ".tiff", ".ncf")


def input_parameter(spec: dict[str, Any]) -> Any:
    parameter = _widget(spec)
    parameter.setHelp(spec["help"])
    if spec["advanced"]:
        make_advanced(parameter)
    return parameter


def make_advanced(parameter: Any) -> None:
    advanced = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
    parameter.setFlags(parameter.flags() | advanced)


def any_file(name: str, label: str, optional: bool) -> Any:
    # QGIS's usual filter refuses a name with no dot in it, such as GRIDDESC.
    every_name = "All files (*)"
    return core.QgsProcessingParameterFile(name, label, optional=optional, fileFilter=every_name)


def _widget(spec: dict[str, Any]) -> Any:
    name = spec["name"]
    label = spec["label"]
    kind = spec["kind"]
    optional = spec["optional"]
    if kind in LAYER_KINDS:
        types = [LAYER_KINDS[kind]]
        return core.QgsProcessingParameterFeatureSource(name, label, types, optional=optional)
    if kind == "choice":
        default = spec["default"]
        return core.QgsProcessingParameterEnum(
            name, label, spec["choices"], defaultValue=default, optional=default is None
        )
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, defaultValue=False)
    if kind == "file":
        return any_file(name, label, optional)
    if kind == "files":
        as_files = _SOURCE_TYPES.TypeFile
        return core.QgsProcessingParameterMultipleLayers(name, label, as_files, optional=optional)
    if kind == "year":
        return core.QgsProcessingParameterNumber(name, label, optional=optional)
    if kind == "number":
        decimal = core.QgsProcessingParameterNumber.Type.Double
        return core.QgsProcessingParameterNumber(name, label, decimal, optional=optional)
    return core.QgsProcessingParameterString(name, label, optional=optional)


def output_parameter(label: str, endings: list[str]) -> Any:
    if not endings:
        return core.QgsProcessingParameterFolderDestination("OUTPUT", label)
    filters = [
        f"{_FILE_KINDS.get(ending, ending[1:].upper())} (*{ending})"
        for ending in endings
        if ending not in _SECOND_SPELLINGS
    ]
    return core.QgsProcessingParameterFileDestination("OUTPUT", label, ";;".join(filters))
