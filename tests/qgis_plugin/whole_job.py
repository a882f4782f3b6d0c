"""Run by QGIS's own Python: checks the yards, moves one, allocates, and runs each other tool."""

import sys
from pathlib import Path

from headless import application, core, finish, group_layers, project, run, seen


def here(name):
    return str(Path(name).resolve())


def label_of(layer):
    return layer.labeling().settings().fieldName if layer.labelsEnabled() else ""


seen["tools"] = {
    tool.name(): [parameter.name() for parameter in tool.parameterDefinitions()]
    for tool in application.processingRegistry().providerById("geo_rail").algorithms()
}
inputs = {"RAIL": "rail.gpkg", "COUNTIES": "counties.gpkg"}
run("qa_yards", YARDS="yards.csv", OUTPUT=here("job_qa"), **inputs)
review = group_layers("findings")
seen["review"] = {name: layer.renderer().type() for name, layer in review.items()}
seen["candidate_colour"] = review["candidates"].renderer().symbol().color().name()

yard_list = review["yard_list"]
yard_list.startEditing()
yard_list.changeGeometry(1, core.QgsGeometry.fromWkt("POINT (-97.285 30.02)"))
result = here("job.gpkg")
run("allocate", TOTALS="totals.csv", YARDS=yard_list, YEAR=2020, OUTPUT=result, **inputs)
loaded = group_layers("job")
seen["aliases"] = {name: layer.attributeAliases() for name, layer in loaded.items()}
seen["label"] = label_of(loaded["yards"])
(relation,) = project.relationManager().relations().values()
segment = next(loaded["segments"].getFeatures())
seen["related"] = [
    [row["segment_id"], row["source"]] for row in relation.getRelatedFeatures(segment)
]
yard_list.rollBack()

run("fetch_rail", STATE="TX", URL=sys.argv[1], OUTPUT=here("fetched.gpkg"))
seen["fetched"] = group_layers("fetched")["rail"].featureCount()
run("init", FILES=[here("totals.csv"), here("rail.gpkg")], OUTPUT=here("job.toml"))
run("inventory", ACTIVITY="fuel.csv", YEARS="2015", GROWTH_RATE=2.5, OUTPUT=here("built.csv"))
run("apply_decisions", YARDS="yards.csv", DECISIONS="decisions.csv", OUTPUT=here("fewer.csv"))
run("check", RESULT=result)
run("map", RESULT=result, KIND=3, OUTPUT=here("job.svg"))
run("explore", RESULT=result, OUTPUT=here("job.html"))
run("export_zones", RESULT=result, ZONES="counties.gpkg", OUTPUT=here("job_zones.gpkg"))
run("export_table", RESULT=result, OUTPUT=here("job.csv"))
run("export_arcgis", RESULT=result, OUTPUT=here("job.lyrx"))
run("export_grid", RESULT=result, CELL_SIZE="2km", OUTPUT=here("job.tif"))
run("export_surrogate", RESULT=result, GRID="12US1", OUTPUT=here("job_smoke"))
run("export_ff10", RESULT=result, OUTPUT=here("job_smoke"))
run("export_aermod", RESULT=result, AREA="48001", OUTPUT=here("job_aermod"))
submitter = {"USER_ID": "u", "PROGRAM_SYSTEM": "P", "AUTHOR": "a", "AGENCY": "b"}
run("export_cers", RESULT=result, OUTPUT=here("job.xml"), **submitter)
finish()
