"""Options that several commands share, defined once."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import click

from geo_rail.reading import from_flags

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def file_option(name: str, help: str, **kwargs: Any) -> Decorator:
    return click.option(name, type=click.Path(), metavar="FILE", help=help, **kwargs)


def together(*options: Decorator) -> Decorator:
    """Make one decorator of several, which --help lists in this order."""
    return lambda function: functools.reduce(lambda f, add: add(f), reversed(options), function)


def choice_option(name: str, choices: Iterable[str], help: str | None = None) -> Decorator:
    """Add an option whose first choice is its default."""
    kind = click.Choice(list(choices))
    return click.option(name, type=kind, default=kind.choices[0], show_default=True, help=help)


def year_option(help: str) -> Decorator:
    return click.option("--year", type=click.IntRange(1900, 2199), metavar="YEAR", help=help)


def output_option(name: str, help: str = "Where to write.") -> Decorator:
    """Add -o and --overwrite."""
    usual: dict[str, Any] = {"default": f"outputs/{name}", "show_default": True}
    return together(
        click.option("-o", "--output", type=click.Path(), help=help, **usual),
        click.option("--overwrite", is_flag=True, help="Replace earlier output."),
    )


result_argument = click.argument("result", type=click.Path(), metavar="RESULT.gpkg")
counties_option = file_option("--counties", "County polygons, in place of the packaged 2016 ones.")
length_option = click.option(
    "--length-field",
    metavar="NAME",
    help="The network's column of miles, in place of drawn lengths.",
)
pollutants_option = click.option(
    "--pollutant",
    "pollutants",
    multiple=True,
    metavar="CODE",
    help="Such as NOX or PM2.5. Repeatable.",
)
AREA_HELP = (
    "A state, a named area (HGB, DFW, BPA), counties by name or FIPS with commas, or a polygon "
    "file."
)
credit_option = click.option("--imagery-credit", metavar="TEXT", help="The credit to print.")
imagery_options = together(
    click.option(
        "--imagery",
        metavar="SOURCE",
        help="A GeoTIFF, a folder of them, a VRT, an XYZ tile URL, or usgs. The last two download.",
    ),
    credit_option,
)
grid_options = together(
    click.option(
        "--grid", metavar="NAME", help="12US1, 12US2, 36US3, 4US2, or a name in --griddesc."
    ),
    file_option("--griddesc", "A GRIDDESC file that defines --grid."),
    click.option("--cell-size", metavar="SIZE", help="A grid over the data, such as 1km."),
)
_READING = {
    "column": ("[INPUT.]ROLE=NAME", "Say which column has a role; `inspect` lists the roles."),
    "sheet": ("[INPUT=]NAME", "The Excel sheet to read."),
    "layer": ("[INPUT=]NAME", "The GIS layer to read."),
    "crs": ("[INPUT=]CRS", "The CRS of a file that does not state one, such as EPSG:4326."),
    "encoding": ("[INPUT=]NAME", "The text encoding, if not UTF-8, UTF-16 or Windows-1252."),
    "decimal": ("[INPUT=]MARK", "The decimal mark, . or , where a file leaves it in doubt."),
    "units": ("[INPUT=]UNIT", "Emission units, if a file does not say: tons, lb, kg or tonnes."),
    "state": ("[INPUT=]STATE", "The state of counties given by name or three-digit code."),
    "density_kind": ("KIND", "Whether a density column holds a category or mgt (tonnage)."),
}


def settings_options(*reading: str, notice: bool = False) -> Decorator:
    """Add --config and the named reading options, and pass them all on as `config`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def command(config: str | None, **kwargs: Any) -> Any:
            from geo_rail.settings import load_config

            try:
                changes: dict[str, Any] = {"read": from_flags({k: kwargs.pop(k) for k in reading})}
            except ValueError as error:
                raise click.BadParameter(str(error), param_hint="--column") from None
            if text := kwargs.pop("notice", None):
                changes["notice"] = text
            return function(config=load_config(config).updated(changes), **kwargs)

        decorated = command
        for key in reversed(reading):
            metavar, help = _READING[key]
            flag = "--" + key.replace("_", "-")
            click.option(flag, multiple=True, metavar=metavar, help=help)(decorated)
        if notice:
            help = "A line for every output to carry, such as 'Draft'."
            click.option("--notice", metavar="TEXT", help=help)(decorated)
        return file_option("--config", "A TOML settings file.")(decorated)

    return decorate


ALL_READING = tuple(_READING)
TABLE_READING = tuple(key for key in _READING if key != "density_kind")


sources_option = click.option(
    "--source",
    "sources",
    multiple=True,
    metavar="SOURCE",
    help="class1, class23, amtrak, commuter, yard or line-haul. Repeatable.  [default: all]",
)
