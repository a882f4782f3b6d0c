"""Every operation."""

from dataclasses import replace

from geo_rail.operations import shared, values
from geo_rail.operations.model import Kind, Operation, Option, Output
from geo_rail.operations.shared import (
    AREA,
    CONFIG,
    COUNTIES,
    GRID,
    NOTICE,
    POLLUTANTS,
    RESULT,
    choice,
    file,
    flag,
    folder,
    text,
    year,
)
from geo_rail.settings.reading import INSPECTED_KINDS
from geo_rail.sources import CLASS1_WEIGHTS, COUNTY_JOINS, SCENARIOS, YARD_WEIGHTS

# Making totals.

_HOW_TOTALS_ARE_MADE = (
    choice("scenario", SCENARIOS, "With the emission standards and programs in force, or without."),
    Option(
        "factors",
        Kind.WORD_OR_FILE,
        "2014, epa, 2011, 1995 or a file. Repeat it to lay a file over a set.",
        "SET|FILE",
        default=values.FACTOR_SETS[:1],
        is_repeatable=True,
    ),
    choice(
        "txled",
        values.TXLED,
        "The Texas counties whose controlled NOx is cut by low-emission diesel.",
    ),
)

SPLIT_TOTALS = Operation(
    "split-totals",
    "Separate mixed county totals by source.",
    about="They become Class I, Class II/III and yard, and each county's sum stays as it was.",
    examples=("--totals published.csv --year 2014 --txled all -o totals.csv",),
    options=(
        file(
            "totals", "County totals with all locomotive classes added together.", is_required=True
        ),
        year("The year of the totals, and so of the factors."),
        *_HOW_TOTALS_ARE_MADE,
        Option(
            "shares",
            Kind.WORD_OR_FILE,
            "Each source's part of the fuel, in place of a fit: class1=0.9,yard=0.1 or a file by "
            "county.",
            "SHARES|FILE",
            parse=values.parse_shares,
        ),
        COUNTIES,
        CONFIG,
        NOTICE,
        *shared.TABLE_READING,
    ),
    output=Output("totals.csv", (".csv",)),
)

INVENTORY = Operation(
    "inventory",
    "Build county totals from railroad activity.",
    examples=("--activity fuel.csv --years 2008-2040 -o totals.csv",),
    options=(
        file("activity", "Fuel, or other activity, by county, source and year."),
        text(
            "years",
            "YEARS",
            "Such as 2014 or 2008-2040.  [default: the activity's]",
            takes_commas=True,
        ),
        *_HOW_TOTALS_ARE_MADE,
        file("fleet", "The share of each engine tier, by railroad and year."),
        POLLUTANTS,
        Option(
            "haps",
            Kind.CHOICE,
            "Add hazardous air pollutants by this profile.",
            choices=values.HAP_PROFILES,
        ),
        Option(
            "so2",
            Kind.NUMBER,
            "One uncontrolled SO2 factor for every year; the 2014 report used 1.88.",
            "G/GAL",
        ),
        file("growth", "Growth by year, and by railroad or source if you like."),
        Option("growth-rate", Kind.NUMBER, "Growth a year, compounded.", "PERCENT"),
        choice(
            "terp",
            values.TERP,
            "TERP's NOx in the uncontrolled scenario; auto gives part of Texas its part.",
        ),
        file("controls", "Percentage cuts by county, source, pollutant and year."),
        text(
            "remove-yard",
            "ID",
            "A yard whose activity is left out. Repeatable.",
            is_repeatable=True,
            python_name="remove_yards",
        ),
        text(
            "remove-yards-in",
            "COUNTY",
            "A county whose yard activity is left out. Repeatable.",
            is_repeatable=True,
        ),
        file("rail", "A network to take Class II/III route miles from."),
        year("The year that those miles stand for.", key="rail-year"),
        shared.LENGTH_FIELD,
        COUNTIES,
        CONFIG,
        NOTICE,
        *shared.TABLE_READING,
    ),
    output=Output("totals.csv", (".csv",)),
)

# Reviewing yards.

QA_YARDS = Operation(
    "qa-yards",
    "Check yards against counties, track and imagery.",
    examples=("--yards yards.csv --rail rail.gpkg --imagery usgs -o qa",),
    options=(
        file("yards", "The yard list to check.", is_required=True),
        file("rail", "A network, to check track and look for missing yards."),
        COUNTIES,
        shared.IMAGERY,
        shared.IMAGERY_CREDIT,
        CONFIG,
        NOTICE,
        *shared.reading_options("column", "sheet", "layer", "crs", "encoding", "state"),
    ),
    output=folder("qa"),
)

APPLY_DECISIONS = Operation(
    "apply-decisions",
    "Write a corrected yard list, and a log of each change.",
    options=(
        file("yards", "The yard list that was reviewed. It is never altered.", is_required=True),
        file("decisions", "The CSV saved from review.html.", is_required=True),
        COUNTIES,
        CONFIG,
        *shared.TABLE_READING,
    ),
    output=Output("yards_corrected.csv", (".csv",)),
)

# Allocating.

ALLOCATE = Operation(
    "allocate",
    "Allocate county totals to rail segments and yards.",
    examples=("--totals totals.csv --rail rail.gpkg --yards yards.csv -o result.gpkg",),
    options=(
        file(
            "totals",
            "A table of tons a year, by county, source and pollutant. Repeatable.",
            is_required=True,
            is_repeatable=True,
        ),
        file("rail", "The rail network, as lines in any CRS.", is_required=True),
        file("yards", "Points, or a table of coordinates. With none, yard tons go to yard track."),
        COUNTIES,
        year("Labels the run, and picks one year from totals that hold several."),
        text("scenario", "NAME", "Picks one from totals that hold several."),
        choice(
            "class1-weight",
            CLASS1_WEIGHTS,
            "Class I tons go by each link's traffic category "
            "(published), by tonnage times length (ton-miles), by length, or by traffic that is "
            "worked out from the totals (inferred).",
        ),
        choice(
            "yard-weight",
            YARD_WEIGHTS,
            "Yards with no activity or tons of their own share equally, or by miles of yard track.",
        ),
        choice(
            "county-join",
            COUNTY_JOINS,
            "Trust links' county codes, or cut every link by the polygons.",
        ),
        shared.LENGTH_FIELD,
        text("density-field", "NAME", "The column of MGT categories or tonnage."),
        file("density-from", "An older network, or a table of link ids, that has density."),
        file("traffic", "Counts of trains or tonnage, such as FRA's grade-crossing inventory."),
        file("reference", "A network whose link ids are the only ones to report on."),
        flag("strict", "Fail if any ton is unallocated or falls back."),
        CONFIG,
        NOTICE,
        *shared.ALL_READING,
    ),
    output=Output("result.gpkg", (".gpkg",)),
)

CHECK = Operation(
    "check",
    "Prove that a result still accounts for every ton.",
    about="Adds up the segments and yards themselves, so it catches a file edited in a GIS.",
    options=(RESULT,),
)

# Showing a result.

MAP = Operation(
    "map",
    "Draw a letter-size map of a result.",
    examples=(
        "result.gpkg --area HGB --pollutant PM2.5 -o houston.pdf",
        "result.gpkg --grid 12US1 -o cells.png",
    ),
    options=(
        RESULT,
        Option(
            "kind",
            Kind.CHOICE,
            f"{', '.join(values.MAP_KINDS)}.  [default: tons-per-mile]",
            "KIND",
            choices=values.MAP_KINDS,
        ),
        text(
            "pollutant", "CODE", "Such as NOX, PM2.5, CO2e or fuel.  [default: NOX, or the first]"
        ),
        shared.PERIOD,
        shared.SOME_SOURCES,
        AREA,
        text(
            "breaks",
            "N,N,...",
            "Class breaks, to hold fixed across a series.",
            takes_commas=True,
            parse=values.parse_breaks,
        ),
        text("title", "TEXT", "In place of the automatic title."),
        file("compare", "Another result, to map this one less that one."),
        *GRID,
        shared.ZONES,
        shared.IMAGERY,
        shared.IMAGERY_CREDIT,
        CONFIG,
        NOTICE,
        *shared.ZONE_READING,
    ),
    output=Output("map.png", (".png", ".pdf", ".svg"), "A .png, .pdf or .svg."),
)

EXPLORE = Operation(
    "explore",
    "Write a map to explore, as one page that works offline.",
    options=(
        RESULT,
        AREA,
        replace(
            shared.IMAGERY,
            help="usgs or an XYZ tile URL, which loads only if the viewer turns it on.",
            default="usgs",
        ),
        shared.IMAGERY_CREDIT,
        CONFIG,
        NOTICE,
        *shared.GIS_READING,
    ),
    output=Output("map.html", (".html", ".htm")),
)

REPORT = Operation(
    "report",
    "Write a SIP appendix as PDF, Word and HTML.",
    about="A workbook and the figures go beside it.",
    examples=("result.gpkg --area HGB --area DFW --appendix C -o appendix",),
    options=(
        RESULT,
        replace(
            AREA,
            help=f"{AREA.help} Repeatable.",
            is_repeatable=True,
            takes_commas=False,
            python_name="areas",
        ),
        POLLUTANTS,
        shared.PERIOD,
        shared.ZONES,
        replace(shared.PEOPLE_WITHIN, help=f"{shared.PEOPLE_WITHIN.help}  [default: 500m]"),
        text("title", "TEXT", "The appendix's title."),
        text("agency", "TEXT", "Printed above the title."),
        text("appendix", "LETTER", "Numbers the sections, tables and pages.  [default: A]"),
        CONFIG,
        NOTICE,
        *shared.ZONE_READING,
    ),
    output=folder("report"),
)

# Exports.

_YEAR_IF_NONE = year("The inventory year, if the result has none.")

EXPORT_GRID = Operation(
    "export grid",
    "Write tons per grid cell.",
    examples=("result.gpkg --grid 12US1 --pollutant NOX -o nox.tif",),
    options=(RESULT, *GRID, POLLUTANTS, shared.SOME_SOURCES, CONFIG),
    output=Output(
        "grid.tif",
        (".tif", ".tiff", ".nc", ".ncf", ".gpkg", ".csv"),
        "A .tif or an I/O API .nc of the whole grid, or a .gpkg or .csv of the cells with tons.",
    ),
)

EXPORT_ZONES = Operation(
    "export zones",
    "Write the tons in any boundaries, or near any places.",
    about="This shows where tons are emitted, and is no measure of exposure.",
    examples=(
        "result.gpkg --zones tracts.gpkg --people-within 500m -o zones.gpkg",
        "result.gpkg --zones schools.csv --within 500m -o schools_tons.csv",
    ),
    options=(
        RESULT,
        file(
            "zones",
            "Polygons; or with --within, points, lines or a table of coordinates.",
            is_required=True,
        ),
        text("within", "DISTANCE", "Add up the tons this near each one, such as 500m or 1mi."),
        shared.PEOPLE_WITHIN,
        POLLUTANTS,
        CONFIG,
        NOTICE,
        *shared.ZONE_READING,
        *shared.reading_options("sheet", "decimal"),
    ),
    output=Output("zones.gpkg", (".gpkg", ".csv"), "A .gpkg, or a .csv with two more beside it."),
)

EXPORT_SURROGATE = Operation(
    "export surrogate",
    "Write a SMOKE surrogate for each source, with the files that SMOKE needs around them.",
    options=(
        RESULT,
        *GRID,
        file("add-to", "Your SRGDESC, to take the grid and free codes from. It is not altered."),
        CONFIG,
    ),
    output=folder("surrogates", name_in_study="smoke"),
)

EXPORT_FF10 = Operation(
    "export ff10",
    "Write line haul as FF10_NONPOINT and yards as FF10_POINT.",
    options=(RESULT, _YEAR_IF_NONE),
    output=folder("ff10", name_in_study="smoke"),
)

EXPORT_TABLE = Operation(
    "export table",
    "Write segment and yard emissions as a long CSV or as shapefiles.",
    options=(RESULT, shared.PERIOD, POLLUTANTS, CONFIG),
    output=Output(
        "emissions.csv", (".csv", ".shp"), "A long .csv, or a .shp with a key to its names."
    ),
)

EXPORT_ARCGIS = Operation(
    "export arcgis",
    "Write ArcGIS Pro layers that draw a result in the map's classes and colours.",
    about="The layer file finds the GeoPackage by a relative path, so move the two together. It "
    "has not been tried in ArcGIS itself.",
    examples=("result.gpkg -o result.lyrx",),
    options=(RESULT,),
    output=Output("result.lyrx", (".lyrx",)),
)

EXPORT_CERS = Operation(
    "export cers",
    "Write county totals as CERS XML, for EPA's Emissions Inventory System (EIS).",
    options=(
        RESULT,
        text("user-id", "ID", "Your EIS user id."),
        text("program-system", "CODE", "Your agency's EIS program system code."),
        text("author", "NAME", "Who made the submission."),
        text("agency", "NAME", "These four can also be settings, under [eis]."),
        _YEAR_IF_NONE,
        POLLUTANTS,
        flag("ozone-day", "Add an ozone-season day to the annual tons."),
        flag("without-yards", "Leave out yard tons, which EPA has as points."),
        flag("production", "Mark it for production, in place of QA."),
        CONFIG,
    ),
    output=Output("eis.xml", (".xml", ".zip")),
)

EXPORT_AERMOD = Operation(
    "export aermod",
    "Write track and yards as AERMOD sources, with a key to their ids.",
    examples=("result.gpkg --area Harris --pollutant PM2.5 -o aermod",),
    options=(
        RESULT,
        replace(AREA, is_required=True),
        text("pollutant", "CODE", "Such as PM2.5.  [default: NOX, or the first]"),
        CONFIG,
        *shared.GIS_READING,
    ),
    output=folder("aermod"),
)

# Getting started.

INSPECT = Operation(
    "inspect",
    "Say how a file will be read, and what it lacks.",
    options=(
        shared.positional("file", "FILE"),
        Option(
            "as",
            Kind.CHOICE,
            "The input to read it as, if the file does not show that.",
            choices=INSPECTED_KINDS,
            python_name="kind",
        ),
        COUNTIES,
        CONFIG,
        *shared.ALL_READING,
    ),
)

FETCH_RAIL = Operation(
    "fetch rail",
    "Download a state's rail network from the Bureau of Transportation Statistics.",
    options=(
        text("state", "STATE", "A postal code or name, such as TX.", is_required=True),
        text("url", "URL", "Another ArcGIS feature layer with the same fields."),
    ),
    output=Output("rail.gpkg", (".gpkg",)),
)

EXAMPLE = Operation(
    "example",
    "Run every step offline on packaged data.",
    about="It has Texas's 2014 totals and a schematic network. The inputs are copied out too, as "
    "templates for your own.",
    options=(flag("quick", "Stop after the GeoPackage and the map."),),
    output=folder("example"),
)

INIT = Operation(
    "init",
    "Write a study file, filled in from the files given.",
    examples=("totals.csv rail.gpkg yards.csv",),
    options=(Option("files", Kind.FILE, is_positional=True, is_repeatable=True),),
    output=Output("study.toml", (".toml",)),
)

RUN = Operation(
    "run",
    "Run a whole study from one file.",
    options=(shared.positional("study", "STUDY.toml"),),
    output=folder("study"),
)

QGIS_PLUGIN = Operation(
    "qgis-plugin",
    "Write the QGIS plugin, as a zip that anyone can install.",
    options=(),
    output=Output("geo_rail.zip", (".zip",)),
)

STUDY_STEPS = {
    operation.command: operation
    for operation in (
        SPLIT_TOTALS,
        INVENTORY,
        QA_YARDS,
        APPLY_DECISIONS,
        ALLOCATE,
        MAP,
        EXPLORE,
        REPORT,
        EXPORT_GRID,
        EXPORT_ZONES,
        EXPORT_SURROGATE,
        EXPORT_FF10,
        EXPORT_TABLE,
        EXPORT_ARCGIS,
        EXPORT_CERS,
        EXPORT_AERMOD,
    )
}
"""The operations that a study can run, in the order in which it runs them."""
