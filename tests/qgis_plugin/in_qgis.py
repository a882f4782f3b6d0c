"""Run by QGIS's own Python: uses the plugin on a project's layers, and records what it saw."""

import json
import sys
from pathlib import Path

from qgis import core

application = core.QgsApplication([], False)
application.initQgis()
sys.path[:0] = ["plugins", f"{application.pkgDataPath()}/python/plugins"]
processing = __import__("processing")
__import__("processing.core.Processing").core.Processing.Processing.initialize()
plugin = __import__("geo_rail").classFactory(None)
plugin.initProcessing()
project, seen = core.QgsProject.instance(), {"warnings": []}


class Feedback(core.QgsProcessingFeedback):
    def pushWarning(self, text):
        seen["warnings"].append(text)


def in_memory(definition, values, point=None):
    layer = core.QgsVectorLayer(definition, "scratch", "memory")
    for row in values:
        feature = core.QgsFeature(layer.fields())
        feature.setAttributes(row)
        feature.setGeometry(core.QgsGeometry.fromWkt(point or ""))
        layer.dataProvider().addFeature(feature)
    return project.addMapLayer(layer)


rail = project.addMapLayer(core.QgsVectorLayer("rail.gpkg|layername=lines", "rail"))
rail.startEditing()
rail.addAttribute(core.QgsField("MI", 6))
for fid, miles in ((1, 1.8), (2, 3), (3, 4)):
    rail.changeAttributeValue(fid, rail.fields().indexOf("MI"), miles)
rail.selectByIds([1, 2])
parameters = {
    "TOTALS": in_memory(
        "None?field=fips:string&field=source:string&field=NOX:double",
        [["48001", "class1", 80.0], ["48001", "yard", 6.0], ["48005", "class1", 1.0]],
    ),
    "RAIL": core.QgsProcessingFeatureSourceDefinition(rail.id(), True),
    "YARDS": in_memory(
        "Point?crs=EPSG:3857&field=yard_id:string", [["M1"]], "POINT (-10825820 3509978)"
    ),
    "COUNTIES": "counties.gpkg",
    "LENGTH_FIELD": "MI",
    "CONFIG": core.NULL,  # as the dialog passes an empty box
    "OUTPUT": str(Path("open.gpkg").resolve()),
}
processing.run("geo_rail:allocate", parameters, feedback=Feedback())
group = project.layerTreeRoot().findGroup("open")
seen["group"] = [child.name() for child in group.children()]
seen["renderer"] = group.children()[1].layer().renderer().type()

feedback = Feedback()
feedback.progressChanged.connect(feedback.cancel)
processing.run("geo_rail:allocate", parameters | {"OUTPUT": "cancelled.gpkg"}, feedback=feedback)

processing.core.ProcessingConfig.ProcessingConfig.setSettingValue("GEO_RAIL_PYTHON", "nowhere")
try:
    processing.run("geo_rail:allocate", parameters)
except core.QgsProcessingException as error:
    seen["setting"] = str(error)
processing.core.ProcessingConfig.ProcessingConfig.setSettingValue("GEO_RAIL_PYTHON", "")
Path("seen.json").write_text(json.dumps(seen))
project.clear()
application.exitQgis()
