"""For scripts that QGIS's own Python runs: starts QGIS and the plugin, with no window."""

import importlib
import json
import sys
from pathlib import Path

from qgis import core

application = core.QgsApplication([], False)
application.initQgis()
sys.path[:0] = ["plugins", f"{application.pkgDataPath()}/python/plugins"]
processing = importlib.import_module("processing")
importlib.import_module("processing.core.Processing").Processing.initialize()
plugin = importlib.import_module("geo_rail").classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()
seen = {"warnings": []}


class Feedback(core.QgsProcessingFeedback):
    def pushWarning(self, text):
        seen["warnings"].append(text)


def run(tool, feedback=None, **parameters):
    return processing.run(f"geo_rail:{tool}", parameters, feedback=feedback or Feedback())


def error_of(tool, **parameters):
    try:
        run(tool, **parameters)
    except core.QgsProcessingException as error:
        return str(error)
    return ""


def cancelling(at_percent=0):
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > at_percent and feedback.cancel())
    return feedback


def group_layers(name):
    group = project.layerTreeRoot().findGroup(name)
    return {child.name(): child.layer() for child in group.children()}


def finish():
    Path("seen.json").write_text(json.dumps(seen))
    project.clear()
    application.exitQgis()
