"""One geo-rail command as a Processing algorithm, from its description in commands.json."""

from __future__ import annotations

from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core

from . import layers, process

SETTING = "GEO_RAIL_PYTHON"
_GEOMETRY = {
    "table": core.QgsProcessing.TypeVector,
    "line": core.QgsProcessing.TypeVectorLine,
    "polygon": core.QgsProcessing.TypeVectorPolygon,
}


def _definition(spec: dict[str, Any]) -> Any:
    named, kind, optional = (spec["name"], spec["label"]), spec["kind"], spec["optional"]
    if kind in _GEOMETRY:
        return core.QgsProcessingParameterFeatureSource(
            *named, [_GEOMETRY[kind]], optional=optional
        )
    if kind == "choice":
        return core.QgsProcessingParameterEnum(
            *named, spec["choices"], defaultValue=spec["default"]
        )
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(*named, defaultValue=False)
    kinds = {"file": core.QgsProcessingParameterFile, "number": core.QgsProcessingParameterNumber}
    return kinds.get(kind, core.QgsProcessingParameterString)(*named, optional=optional)


class Command(core.QgsProcessingAlgorithm):
    def __init__(self, spec: dict[str, Any], python: str) -> None:
        super().__init__()
        self.spec, self.python, self.written = spec, python, ""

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
        if self.name() == "allocate":
            self.addParameter(
                core.QgsProcessingParameterFileDestination(
                    "OUTPUT", "Result", "GeoPackage (*.gpkg)"
                )
            )
        else:
            self.addParameter(
                core.QgsProcessingParameterFolderDestination("OUTPUT", "Output folder")
            )

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Gather the arguments on QGIS's main thread, the only one that may touch its layers."""
        self.arguments, self.copies, positional = [self.spec["command"]], [], []
        for spec in self.spec["parameters"]:
            name, kind, flag = spec["name"], spec["kind"], spec["flag"]
            if parameters.get(name) in (None, "", core.NULL):
                continue
            if kind in _GEOMETRY:
                layer = self.parameterAsVectorLayer(parameters, name, context)
                if file := layers.as_file(parameters[name], layer, spec["input"]):
                    self.arguments += [f"{flag}={file[0]}", *file[1:]]
                elif (source := self.parameterAsSource(parameters, name, context)) is not None:
                    source.setInvalidGeometryCheck(core.QgsFeatureRequest.GeometryNoCheck)
                    self.copies.append((flag, spec["input"], source))
                else:
                    raise core.QgsProcessingException(self.invalidSourceError(parameters, name))
            elif kind == "flag":
                self.arguments += [flag] * self.parameterAsBool(parameters, name, context)
            elif kind == "choice":
                self.arguments.append(
                    f"{flag}={spec['choices'][self.parameterAsEnum(parameters, name, context)]}"
                )
            elif kind == "number":
                self.arguments.append(f"{flag}={self.parameterAsInt(parameters, name, context)}")
            elif not flag:
                positional.append(self.parameterAsString(parameters, name, context))
            else:
                text = self.parameterAsString(parameters, name, context)
                parts = map(str.strip, text.split(";") if spec["several"] else [text])
                self.arguments += [f"{flag}={part}" for part in parts if part]
        self.positional = ["--", *positional] if positional else []
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        copies = [
            f"{flag}={layers.saved_copy(source, name, context)}"
            for flag, name, source in self.copies
        ]
        arguments = [
            *self.arguments,
            *copies,
            f"--output={output}",
            "--overwrite",
            *self.positional,
        ]
        if process.run(ProcessingConfig.getSetting(SETTING) or self.python, arguments, feedback):
            self.written = output
        return {"OUTPUT": self.written}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        if self.written and self.name() == "allocate" and context.project():
            layers.load_group(self.written, context.project())
        return {"OUTPUT": self.written}
