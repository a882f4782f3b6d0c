"""Run by QGIS's own Python, in the example's folder: photographs dialogs, and a loaded result."""

import importlib
import os
import sys
from pathlib import Path
from unittest.mock import Mock

from qgis import core, gui
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QApplication, QMainWindow, QSplitter

application = core.QgsApplication([], True)
application.initQgis()
# The dialogs ask QGIS's main window for a few things, and there is none here.
window = Mock(**{"mainWindow.return_value": QMainWindow(), "activeLayer.return_value": None})
window.mapCanvas.return_value = gui.QgsMapCanvas()
window.browserModel.return_value = gui.QgsBrowserGuiModel()
importlib.import_module("qgis.utils").iface = window
sys.path[:0] = ["plugins", f"{core.QgsApplication.pkgDataPath()}/python/plugins"]
importlib.import_module("processing.core.Processing").Processing.initialize()
plugin = importlib.import_module("geo_rail").classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()


def photograph_dialog(tool: str, height: int, parameters: dict) -> None:
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"geo_rail:{tool}")
    dialog = importlib.import_module("processing.gui.AlgorithmDialog").AlgorithmDialog(algorithm)
    dialog.setParameters(parameters)
    dialog.show()
    dialog.resize(980, height)
    dialog.findChild(QSplitter).setSizes([560, 420])
    QApplication.processEvents()
    dialog.grab().save(f"plugin-{tool}.png")


def photograph_result() -> None:
    project.clear()
    names = ["yards", "segments", "counties"]
    importlib.import_module("geo_rail.loading").load_group(Path("texas.gpkg"), names, project)
    settings = core.QgsMapSettings()
    settings.setLayers([project.mapLayersByName(name)[0] for name in names])
    settings.setDestinationCrs(core.QgsCoordinateReferenceSystem("EPSG:3083"))
    settings.setOutputSize(QSize(980, 620))
    settings.setExtent(core.QgsRectangle(1_850_000, 7_240_000, 2_070_000, 7_380_000))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    picture = job.renderedImage()
    painter = QPainter(picture)
    painter.drawText(10, 608, "Schematic rail network: not for regulatory use.")
    painter.end()
    picture.save("plugin-result.png")


inputs = {"TOTALS": "totals.csv", "RAIL": "inputs/schematic_rail.zip", "YARDS": "qa/findings.gpkg"}
inputs["YARDS"] += "|layername=yard_list"
for name, title in zip(inputs, ("totals", "schematic_rail", "yard_list"), strict=True):
    inputs[name] = project.addMapLayer(core.QgsVectorLayer(inputs[name], title)).id()
photograph_dialog("allocate", 840, inputs | {"CLASS1_WEIGHT": 3})
photograph_dialog("set_up", 500, {})
photograph_result()
os._exit(0)  # with its dialogs open and a stand-in for its window, QGIS cannot close in order
