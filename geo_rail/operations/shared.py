"""The options that several operations have."""

from collections.abc import Iterable
from typing import Any

from geo_rail.operations.model import Kind, Option, Output
from geo_rail.operations.values import PERIODS
from geo_rail.settings import reading


def file(key: str, help: str, **more: Any) -> Option:
    return Option(key, Kind.FILE, help, "FILE", **more)


def text(key: str, metavar: str | None, help: str, **more: Any) -> Option:
    return Option(key, Kind.TEXT, help, metavar, **more)


def flag(key: str, help: str) -> Option:
    return Option(key, Kind.FLAG, help)


def choice(key: str, choices: Iterable[str], help: str = "") -> Option:
    """Return an option whose first choice is its default."""
    allowed = tuple(choices)
    return Option(key, Kind.CHOICE, help, choices=allowed, default=allowed[0])


def year(help: str, key: str = "year") -> Option:
    return Option(key, Kind.YEAR, help, "YEAR")


def positional(key: str, metavar: str) -> Option:
    return Option(key, Kind.FILE, metavar=metavar, is_required=True, is_positional=True)


def folder(name: str, name_in_study: str = "") -> Output:
    return Output(name, help="The folder to write in.", name_in_study=name_in_study)


RESULT = positional("result", "RESULT.gpkg")
COUNTIES = file("counties", "County polygons, in place of the packaged 2016 ones.")
LENGTH_FIELD = text(
    "length-field", "NAME", "The network's column of miles, in place of drawn lengths."
)
POLLUTANTS = text(
    "pollutant",
    "CODE",
    "Such as NOX, PM2.5 or CO2e. Repeatable.",
    is_repeatable=True,
    python_name="pollutants",
)
SOME_SOURCES = text(
    "source",
    "SOURCE",
    "class1, class23, amtrak, commuter, yard or line-haul. Repeatable.  [default: all]",
    is_repeatable=True,
    python_name="sources",
)
AREA = Option(
    "area",
    Kind.WORD_OR_FILE,
    "A state, a nonattainment area (such as '2015 ozone: Dallas'), counties by name or FIPS with "
    "commas, or a polygon file.",
    "AREA",
    takes_commas=True,
)
PERIOD = choice("period", PERIODS, "Tons a year, or on a summer weekday.")
ZONES = file("zones", "Polygons, such as tracts, to add up the tons in.")
PEOPLE_WITHIN = text(
    "people-within",
    "DISTANCE",
    "Count the zones' population that lives this near track or a yard, such as 500m.",
)
IMAGERY = Option(
    "imagery",
    Kind.WORD_OR_FILE,
    "A GeoTIFF, a folder of them, a VRT, an XYZ tile URL, or usgs. The last two download.",
    "SOURCE",
)
IMAGERY_CREDIT = text("imagery-credit", "TEXT", "The credit to print.")
GRID = (
    text("grid", "NAME", "12US1, 12US2, 36US3, 4US2, or a name in --griddesc."),
    file("griddesc", "A GRIDDESC file that defines --grid."),
    text("cell-size", "SIZE", "A grid over the data, such as 1km."),
)

# The options below are settings. They reach a function together, as its `config`.
CONFIG = file("config", "A TOML settings file.")
NOTICE = text("notice", "TEXT", "A line for every output to carry, such as 'Draft'.")
_READING = {
    "column": ("[INPUT.]ROLE=NAME", "Say which column has a role; `inspect` lists the roles."),
    "sheet": ("[INPUT=]NAME", "The Excel sheet to read."),
    "layer": ("[INPUT=]NAME", "The GIS layer to read."),
    "crs": ("[INPUT=]CRS", "The CRS of a file that does not state one, such as EPSG:4326."),
    "encoding": ("[INPUT=]NAME", "The text encoding, if not UTF-8, UTF-16 or Windows-1252."),
    "decimal": ("[INPUT=]MARK", "The decimal mark, . or , where a file leaves it in doubt."),
    "units": ("[INPUT=]UNIT", "Emission units, if a file does not say: tons, lb, kg or tonnes."),
    "state": ("[INPUT=]STATE", "The state of counties given by name or three-digit code."),
    "density-kind": ("KIND", "Whether a density column holds a category or mgt (tonnage)."),
}


def reading_options(*keys: str) -> tuple[Option, ...]:
    """Return the named options that say how to read a file."""
    return tuple(text(key, *_READING[key], is_repeatable=True) for key in keys)


GIS_READING = reading_options("layer", "crs")
ZONE_READING = reading_options("column", "layer", "crs", "encoding")
ALL_READING = reading_options(*_READING)
TABLE_READING = tuple(option for option in ALL_READING if option.key != "density-kind")


def take_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """Take the notice and the reading options out of some arguments, as changes to a config."""
    flags = {key: arguments.pop(key) or () for key in reading.FLAGS if key in arguments}
    changes: dict[str, Any] = {"read": reading.from_flags(flags)}
    notice = arguments.pop("notice", None)
    if notice:
        changes["notice"] = notice
    return changes
