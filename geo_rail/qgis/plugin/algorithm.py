"""One geo-rail command as a Processing algorithm, from its description in commands.json."""

from __future__ import annotations

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core

from . import layers, process

SETTING = "GEO_RAIL_PYTHON"
_FILE_FILTERS = {".gpkg": "GeoPackage (*.gpkg)", ".csv": "CSV (*.csv)"}
_GEOMETRY = {
    "table": core.QgsProcessing.TypeVector,
    "line": core.QgsProcessing.TypeVectorLine,
    "polygon": core.QgsProcessing.TypeVectorPolygon,
}


def _definition(spec: dict[str, Any]) -> Any:
    """Return the Processing parameter for one option of a command."""
    name = spec["name"]
    label = spec["label"]
    kind = spec["kind"]
    optional = spec["optional"]
    if kind in _GEOMETRY:
        types = [_GEOMETRY[kind]]
        return core.QgsProcessingParameterFeatureSource(name, label, types, optional=optional)
    if kind == "choice":
        choices = spec["choices"]
        return core.QgsProcessingParameterEnum(name, label, choices, defaultValue=spec["default"])
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(name, label, defaultValue=False)
    if kind == "file":
        return core.QgsProcessingParameterFile(name, label, optional=optional)
    if kind == "number":
        return core.QgsProcessingParameterNumber(name, label, optional=optional)
    return core.QgsProcessingParameterString(name, label, optional=optional)


class Command(core.QgsProcessingAlgorithm):
    def __init__(self, spec: dict[str, Any], python: str) -> None:
        super().__init__()
        self.spec = spec
        self.python = python
        self.written = ""
        self.options: list[str] = []
        self.positional: list[str] = []
        # Each layer whose file will not do, as its option and its features.
        self.to_copy: list[tuple[dict[str, Any], Any]] = []

    def createInstance(self) -> Command:
        return Command(self.spec, self.python)

    def name(self) -> str:
        return self.spec["name"]

    def displayName(self) -> str:
        return self.spec["title"]

    def shortHelpString(self) -> str:
        return f"{self.spec['help']}\nThis runs geo-rail {self.spec['command']}."

    def initAlgorithm(self, configuration: Any = None) -> None:
        for spec in self.spec["parameters"]:
            parameter = _definition(spec)
            parameter.setHelp(spec["help"])
            if spec["advanced"]:
                parameter.setFlags(parameter.flags() | parameter.FlagAdvanced)
            self.addParameter(parameter)
        if self.spec["endings"]:
            filters = ";;".join(_FILE_FILTERS[ending] for ending in self.spec["endings"])
            output = core.QgsProcessingParameterFileDestination("OUTPUT", "Result", filters)
        else:
            output = core.QgsProcessingParameterFolderDestination("OUTPUT", "Output folder")
        self.addParameter(output)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Gather the arguments on QGIS's main thread, the only one that may touch its layers."""
        for spec in self.spec["parameters"]:
            if parameters.get(spec["name"]) in (None, "", core.NULL):
                continue
            if spec["kind"] in _GEOMETRY:
                self._take_layer(spec, parameters, context)
            elif spec["kind"] == "flag":
                if self.parameterAsBool(parameters, spec["name"], context):
                    self.options.append(spec["flag"])
            elif spec["flag"]:
                values = self._values(spec, parameters, context)
                self.options += [f"{spec['flag']}={value}" for value in values]
            else:
                self.positional.append(self.parameterAsString(parameters, spec["name"], context))
        return True

    def _values(self, spec: dict[str, Any], parameters: dict[str, Any], context: Any) -> list[str]:
        name = spec["name"]
        if spec["kind"] == "choice":
            return [spec["choices"][self.parameterAsEnum(parameters, name, context)]]
        if spec["kind"] == "number":
            return [str(self.parameterAsInt(parameters, name, context))]
        text = self.parameterAsString(parameters, name, context)
        parts = text.split(";") if spec["several"] else [text]
        return [part.strip() for part in parts if part.strip()]

    def _take_layer(self, spec: dict[str, Any], parameters: dict[str, Any], context: Any) -> None:
        name = spec["name"]
        layer = self.parameterAsVectorLayer(parameters, name, context)
        options = layers.options_for_file(parameters[name], layer, spec["flag"], spec["input"])
        if options:
            self.options += options
            return
        source = self.parameterAsSource(parameters, name, context)
        if source is None:
            raise core.QgsProcessingException(self.invalidSourceError(parameters, name))
        # The command judges shapes itself, and QGIS would drop some quietly.
        source.setInvalidGeometryCheck(core.QgsFeatureRequest.GeometryNoCheck)
        self.to_copy.append((spec, source))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        arguments = [*self.spec["command"].split(), *self.options]
        for spec, source in self.to_copy:
            arguments.append(f"{spec['flag']}={layers.saved_copy(source, spec['input'], context)}")
        arguments += [f"--output={output}", "--overwrite"]
        if self.positional:
            arguments += ["--", *self.positional]
        if process.run(ProcessingConfig.getSetting(SETTING) or self.python, arguments, feedback):
            self.written = output
        return {"OUTPUT": self.written}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        if self.written.endswith(".gpkg") and context.project():
            layers.load_group(self.written, context.project())
        return {"OUTPUT": self.written}
