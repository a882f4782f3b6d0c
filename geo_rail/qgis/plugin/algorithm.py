"""One geo-rail command as a Processing algorithm, from its description in commands.json."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis import core

from . import environment, layers, loading
from .parameters import LAYER_KINDS, input_parameter, output_parameter


class Command(core.QgsProcessingAlgorithm):
    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__()
        self.spec = spec
        self.outputs: dict[str, str] = {}
        self.options: list[str] = []
        self.positional: list[str] = []
        # Each layer whose file will not do, as its option and its features.
        self.to_copy: list[tuple[dict[str, Any], Any]] = []

    def createInstance(self) -> Command:
        return Command(self.spec)

    def name(self) -> str:
        return self.spec["name"]

    def displayName(self) -> str:
        return self.spec["title"]

    def group(self) -> str:
        return self.spec["group"]

    def groupId(self) -> str:
        return self.spec["group"][0]

    def shortHelpString(self) -> str:
        paragraphs = [escape(self.spec["help"])]
        for spec in self.spec["parameters"]:
            if not spec["advanced"] and spec["help"] != spec["label"]:
                name = spec["label"].split(",")[0].split(":")[0]
                paragraphs.append(f"<b>{escape(name)}.</b> {escape(spec['help'])}")
        paragraphs.append(f"This runs <code>geo-rail {self.spec['command']}</code>.")
        return "\n".join(paragraphs)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for spec in self.spec["parameters"]:
            self.addParameter(input_parameter(spec))
        if self.spec["output"]:
            self.addParameter(output_parameter(self.spec["output"], self.spec["endings"]))
        if self.spec["page"]:
            self.addOutput(core.QgsProcessingOutputHtml("PAGE", self.spec["page"]))

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Gather the arguments on QGIS's main thread, the only one that may touch its layers."""
        for spec in self.spec["parameters"]:
            if parameters.get(spec["name"]) in (None, "", core.NULL):
                continue
            if spec["kind"] in LAYER_KINDS:
                self._take_layer(spec, parameters, context)
            elif spec["kind"] == "flag":
                if self.parameterAsBool(parameters, spec["name"], context):
                    self.options.append(spec["flag"])
            elif spec["flag"]:
                values = self._values(spec, parameters, context)
                self.options += [f"{spec['flag']}={value}" for value in values]
            else:
                self.positional += self._values(spec, parameters, context)
        return True

    def _values(self, spec: dict[str, Any], parameters: dict[str, Any], context: Any) -> list[str]:
        name = spec["name"]
        if spec["kind"] == "choice":
            return [spec["choices"][self.parameterAsEnum(parameters, name, context)]]
        if spec["kind"] == "year":
            return [str(self.parameterAsInt(parameters, name, context))]
        if spec["kind"] == "number":
            return [repr(self.parameterAsDouble(parameters, name, context))]
        if spec["kind"] == "files":
            return self.parameterAsFileList(parameters, name, context)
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
        source.setInvalidGeometryCheck(core.QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)
        self.to_copy.append((spec, source))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        arguments = [*self.spec["command"].split(), *self.options]
        for spec, source in self.to_copy:
            arguments.append(f"{spec['flag']}={layers.saved_copy(source, spec['input'], context)}")
        output = ""
        if self.spec["output"]:
            output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
            arguments += [f"--output={output}", "--overwrite"]
            self.outputs["OUTPUT"] = ""
        if self.positional:
            arguments += ["--", *self.positional]

        has_finished = environment.run_geo_rail(arguments, feedback)
        if has_finished and output:
            self.outputs["OUTPUT"] = output
        if has_finished and self.spec["page"]:
            self.outputs["PAGE"] = str(Path(output, self.spec["page"]))
        return self.outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        output = self.outputs.get("OUTPUT")
        if output and context.project():
            file = Path(output, self.spec["loads_from"])
            if file.suffix.lower() == ".gpkg" and file.exists():
                loading.load_group(file, self.spec["loads"], context.project())
        return self.outputs
