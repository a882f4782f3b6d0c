"""The plugin's tools: which operation each one runs, and its options in plain words.

Every option of an operation is a parameter of its tool. Those that are not named here as usual go
under Advanced.
"""

from typing import NamedTuple

from geo_rail.operations import catalogue
from geo_rail.operations.model import Operation

PREPARE = "1. Get ready"
YARDS = "2. Check yards"
ALLOCATE = "3. Allocate"
SHOW = "4. Maps and appendix"
EXPORT = "5. Export"


class Tool(NamedTuple):
    """One entry of the Processing Toolbox. Its name there is its command, with _ between words."""

    operation: Operation
    group: str
    title: str
    usual: str
    """The keys of the options that it shows, with spaces between them."""
    output: str = "Output folder"
    advice: str = ""
    """What its help adds to the operation's own."""
    loads: str = ""
    """The layers that it adds to the project, from the top down, with spaces between them."""
    loads_from: str = ""
    """The GeoPackage that has them, where the output is a folder."""
    page: str = ""
    """The page to open, where the output is a folder."""


class LayerInput(NamedTuple):
    """An option that takes one of QGIS's layers."""

    geometry: str
    input: str
    """Its name in reading options, as in --layer rail=lines."""


_RESULT_LAYERS = "yards segments counties where_to_count segment_sources unallocated findings"
TOOLS = (
    Tool(
        catalogue.FETCH_RAIL,
        PREPARE,
        "Download a state's rail network",
        "state",
        output="Rail network",
        loads="rail",
    ),
    Tool(
        catalogue.INVENTORY,
        PREPARE,
        "Build county totals from fuel",
        "activity years scenario factors",
        output="County totals",
        advice="The packaged factors and growth are Texas's. Elsewhere, use the factors epa.",
    ),
    Tool(
        catalogue.SPLIT_TOTALS,
        PREPARE,
        "Split mixed county totals",
        "totals year",
        output="County totals by source",
    ),
    Tool(catalogue.INSPECT, PREPARE, "See how a file will be read", "file"),
    Tool(
        catalogue.EXAMPLE,
        PREPARE,
        "Run the example",
        "quick",
        loads=_RESULT_LAYERS,
        loads_from="texas.gpkg",
        page="index.html",
    ),
    Tool(
        catalogue.QA_YARDS,
        YARDS,
        "Check yards",
        "yards rail imagery",
        advice="Rings mark the yards in doubt, and diamonds the yards that may be missing. To "
        "correct a yard, move it in the layer yard_list, and give that layer to Allocate county "
        "totals.",
        loads="yard_list findings suggestions candidates",
        loads_from="findings.gpkg",
        page="review.html",
    ),
    Tool(
        catalogue.APPLY_DECISIONS,
        YARDS,
        "Apply a review's decisions",
        "yards decisions",
        output="Corrected yard list",
    ),
    Tool(
        catalogue.ALLOCATE,
        ALLOCATE,
        "Allocate county totals",
        "totals rail yards class1-weight traffic yard-weight year",
        output="Result",
        advice="If your network has no traffic density, as today's public one has not, choose "
        "inferred for Class I. Afterwards, read the warnings in the log.",
        loads=_RESULT_LAYERS,
    ),
    Tool(catalogue.CHECK, ALLOCATE, "Check a result", "result"),
    Tool(
        catalogue.INIT,
        ALLOCATE,
        "Write a study file",
        "files",
        output="Study file",
        advice="A study file records a whole job, so that it can be run again. Save it beside "
        "its inputs, and look it over in a text editor.",
    ),
    Tool(
        catalogue.RUN,
        ALLOCATE,
        "Run a study file",
        "study",
        loads=_RESULT_LAYERS,
        loads_from="result.gpkg",
        page="index.html",
    ),
    Tool(catalogue.MAP, SHOW, "Draw a map", "result kind pollutant area title", output="Map"),
    Tool(catalogue.EXPLORE, SHOW, "Write a map to explore", "result area", output="Web page"),
    Tool(
        catalogue.REPORT,
        SHOW,
        "Write the SIP appendix",
        "result area zones title agency appendix",
        page="appendix.html",
    ),
    Tool(
        catalogue.EXPORT_ZONES,
        EXPORT,
        "Add up tons by zone",
        "result zones within people-within",
        output="Tons by zone",
        loads="zones",
    ),
    Tool(
        catalogue.EXPORT_TABLE,
        EXPORT,
        "Export a table or shapefiles",
        "result period pollutant",
        output="Table",
    ),
    Tool(catalogue.EXPORT_ARCGIS, EXPORT, "Export ArcGIS Pro layers", "result", "Layer file"),
    Tool(
        catalogue.EXPORT_GRID,
        EXPORT,
        "Export tons by grid cell",
        "result grid cell-size pollutant",
        output="Gridded tons",
        loads="cells",
    ),
    Tool(catalogue.EXPORT_SURROGATE, EXPORT, "Export SMOKE surrogates", "result grid add-to"),
    Tool(catalogue.EXPORT_FF10, EXPORT, "Export FF10 files for SMOKE", "result year"),
    Tool(catalogue.EXPORT_AERMOD, EXPORT, "Export AERMOD sources", "result area pollutant"),
    Tool(
        catalogue.EXPORT_CERS,
        EXPORT,
        "Export a submission for EPA's EIS",
        "result user-id program-system author agency",
        output="Submission",
    ),
)

LAYER_INPUTS = {
    "totals": LayerInput("table", "totals"),
    "activity": LayerInput("table", "activity"),
    "rail": LayerInput("line", "rail"),
    "yards": LayerInput("table", "yards"),
    "counties": LayerInput("polygon", "counties"),
    "density-from": LayerInput("table", "density"),
    "traffic": LayerInput("table", "traffic"),
    "reference": LayerInput("line", "reference"),
    "zones": LayerInput("table", "zones"),
}

# An option that is not here is labelled with its own key.
LABELS = {
    "activity": "Fuel or other activity",
    "add-to": "Your own SRGDESC file",
    "appendix": "Appendix letter",
    "area": "Area: a state, counties or a nonattainment area",
    "as": "Read it as",
    "breaks": "Class breaks, such as 1,2,5,10",
    "cell-size": "Or a cell size, such as 1km",
    "class1-weight": "How Class I tons are shared",
    "column": "Which column is which, such as tons=NOX_TPY",
    "compare": "Another result to subtract",
    "config": "Settings file",
    "controls": "Table of control measures",
    "counties": "Your own county boundaries",
    "county-join": "How links are put in counties",
    "crs": "CRS of a file that states none",
    "decimal": "Decimal mark",
    "decisions": "Decisions saved from the review page",
    "density-field": "Column of traffic density",
    "density-from": "Older network that has traffic density",
    "density-kind": "Density is a category or mgt",
    "encoding": "Text encoding",
    "factors": "Emission factors: 2014, epa, 2011, 1995 or a file",
    "files": "Your input files",
    "fleet": "Table of engine tiers",
    "grid": "Model grid, such as 12US1",
    "griddesc": "Your own GRIDDESC file",
    "growth": "Table of growth",
    "growth-rate": "Growth, in percent a year",
    "haps": "Add hazardous air pollutants",
    "imagery": "Imagery: a GeoTIFF, a folder, a tile URL or usgs",
    "kind": "Kind of map",
    "layer": "Layer to read in a file that has several",
    "length-field": "Column of miles",
    "notice": "Notice on every output, such as Draft",
    "ozone-day": "Add an ozone-season day",
    "people-within": "People within this distance, such as 500m",
    "pollutant": "Pollutant, such as NOX or PM2.5",
    "production": "Mark it for production",
    "program-system": "EIS program system code",
    "quick": "Stop after the first map",
    "rail": "Rail network",
    "rail-year": "Year of the rail network",
    "reference": "Network whose link ids to report on",
    "remove-yard": "Id of a yard to remove",
    "remove-yards-in": "County whose yards to remove",
    "result": "Result GeoPackage",
    "shares": "Each source's part of the fuel",
    "sheet": "Excel sheet to read",
    "so2": "SO2 factor, in grams a gallon",
    "source": "Source, such as class1 or yard",
    "state": "State, such as MT",
    "strict": "Fail if any ton falls back or is unallocated",
    "study": "Study file",
    "terp": "Texas's TERP reductions",
    "totals": "County totals",
    "traffic": "Train counts",
    "txled": "Texas's low-emission diesel counties",
    "units": "Units of a file that states none",
    "url": "Another service to download from",
    "user-id": "EIS user id",
    "within": "Tons within this distance, such as 500m",
    "without-yards": "Leave out yards",
    "yard-weight": "How yard tons are shared",
    "years": "Years, such as 2020-2030",
}
