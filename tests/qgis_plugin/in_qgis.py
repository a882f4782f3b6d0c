"""Run by QGIS's own Python: uses the plugin on a project's layers, and records what it saw."""

from pathlib import Path

from headless import cancelling, core, error_of, finish, processing, project, run, seen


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
run("allocate", **parameters)
group = project.layerTreeRoot().findGroup("open")
seen["group"] = [child.name() for child in group.children()]
seen["renderer"] = group.children()[1].layer().renderer().type()

run("allocate", cancelling(), **parameters | {"OUTPUT": "cancelled.gpkg"})

settings = processing.core.ProcessingConfig.ProcessingConfig
settings.setSettingValue("GEO_RAIL_PYTHON", "nowhere")
seen["setting"] = error_of("allocate", **parameters)
settings.setSettingValue("GEO_RAIL_PYTHON", "")
finish()
