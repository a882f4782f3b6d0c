from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

import geo_rail
from geo_rail.cli import console, options
from geo_rail.sources import LABELS

if TYPE_CHECKING:
    from geo_rail.inventory.totals import Inventory


factor_options = options.together(
    options.choice_option("--scenario", ["controlled", "uncontrolled"]),
    click.option(
        "--factors",
        multiple=True,
        default=["2014"],
        show_default=True,
        metavar="SET|FILE",
        help="2014, epa, 2011, 1995 or a file. Repeat it to lay a file over a set.",
    ),
    options.choice_option(
        "--txled",
        ["listed", "all", "none"],
        "The Texas counties whose controlled NOx is cut by low-emission diesel.",
    ),
)


@click.command("inventory")
@options.file_option("--activity", "Fuel, or other activity, by county, source and year.")
@click.option(
    "--years", metavar="YEARS", help="Such as 2014 or 2008-2040.  [default: the activity's]"
)
@options.output_option("totals.csv")
@factor_options
@options.file_option("--fleet", "The share of each engine tier, by railroad and year.")
@options.pollutants_option
@click.option(
    "--haps",
    type=click.Choice(["2014", "2011"]),
    help="Add hazardous air pollutants by this profile.",
)
@click.option(
    "--so2",
    type=float,
    metavar="G/GAL",
    help="One uncontrolled SO2 factor for every year; the 2014 report used 1.88.",
)
@options.file_option("--growth", "Growth by year, and by railroad or source if you like.")
@click.option("--growth-rate", type=float, metavar="PERCENT", help="Growth a year, compounded.")
@options.choice_option(
    "--terp",
    ["auto", "all", "none"],
    "TERP's NOx in the uncontrolled scenario; auto gives part of Texas its part.",
)
@options.file_option("--controls", "Percentage cuts by county, source, pollutant and year.")
@click.option("--remove-yard", "remove_yards", multiple=True, metavar="ID", help="Repeatable.")
@click.option("--remove-yards-in", multiple=True, metavar="COUNTY", help="Repeatable.")
@options.file_option("--rail", "A network to take Class II/III route miles from.")
@click.option("--rail-year", type=int, metavar="YEAR", help="The year that those miles stand for.")
@options.length_option
@options.counties_option
@console.running
@options.settings_options(*options.TABLE_READING, notice=True)
def command(output: str, overwrite: bool, **arguments: Any) -> None:
    """Build county totals from railroad activity.

    \b
    Example:
      geo-rail inventory --activity fuel.csv --years 2008-2040 -o totals.csv
    """

    build_and_save(geo_rail.build_inventory, arguments, output, overwrite)


def build_and_save(
    build: Callable[..., "Inventory"], arguments: dict[str, Any], output: str, overwrite: bool
) -> None:
    from geo_rail.display import amount
    from geo_rail.files.output import Written, check_target
    from geo_rail.inventory.totals import companions

    inputs = list(arguments.values())
    check_target(output, overwrite, [".csv"], inputs)
    for path in companions(output):
        check_target(path, overwrite, inputs=inputs)
    inventory = build(**arguments)
    files = inventory.save(output, overwrite=overwrite)

    table = inventory.statewide[inventory.statewide["scenario"] == arguments["scenario"]]
    table = table[table["year"].isin([table["year"].min(), table["year"].max()])]
    columns = list(table.select_dtypes(float).columns[:4])
    sums = table.groupby(["year", "source"], sort=False)[columns].sum()
    rows = [
        [str(year), LABELS.get(source, "Total"), f"{fuel:,.0f}", *map(amount, tons)]
        for (year, source), fuel, *tons in sums.itertuples()
    ]
    title = f"Gallons and short tons a year, {arguments['scenario']}"
    console.show_table(title, ["Year", "Source", "Fuel", *columns[1:]], rows, 2)
    console.show_written(Written(files, inventory.findings))
