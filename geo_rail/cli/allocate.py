from typing import TYPE_CHECKING, Any

import click

import geo_rail
from geo_rail.cli import console, options
from geo_rail.errors import counted
from geo_rail.findings import log
from geo_rail.parallel import collector_paused, in_background
from geo_rail.sources import CLASS1_WEIGHTS, COUNTY_JOINS, LABELS, YARD_WEIGHTS

if TYPE_CHECKING:
    import pandas as pd

    from geo_rail.result.model import Allocation


@click.command("allocate")
@options.file_option(
    "--totals", "County totals by source and pollutant. Repeatable.", required=True, multiple=True
)
@options.file_option("--rail", "The rail network.", required=True)
@options.file_option("--yards", "Yard points.")
@options.counties_option
@options.output_option("result.gpkg")
@options.year_option("Labels the run, and picks one year from totals that hold several.")
@click.option("--scenario", metavar="NAME", help="Picks one from totals that hold several.")
@options.choice_option(
    "--class1-weight",
    CLASS1_WEIGHTS,
    "The MGT category's value, that times length, length, or inferred traffic.",
)
@options.choice_option(
    "--yard-weight",
    YARD_WEIGHTS,
    "Yards with no activity or tons of their own share equally, or by miles of yard track.",
)
@options.choice_option(
    "--county-join", COUNTY_JOINS, "Trust links' county codes, or cut every link by the polygons."
)
@options.length_option
@click.option("--density-field", metavar="NAME", help="The column of MGT categories or tonnage.")
@options.file_option(
    "--density-from", "An older network, or a table of link ids, that has density."
)
@options.file_option("--reference", "A network whose link ids are the only ones to report on.")
@click.option("--strict", is_flag=True, help="Fail if any ton is unallocated or falls back.")
@console.running
@collector_paused()
@options.settings_options(*options.ALL_READING, notice=True)
def command(output: str, overwrite: bool, **arguments: Any) -> None:
    """Allocate county totals to rail segments and yards.

    \b
    Example:
      geo-rail allocate --totals totals.csv --rail rail.gpkg --yards yards.csv -o result.gpkg
    """
    from geo_rail.files.output import check_target
    from geo_rail.result.summary import by_method

    check_target(output, overwrite, [".gpkg"], arguments.values())
    result = geo_rail.allocate(**arguments)
    log.info("Writing %s", output)
    methods = in_background(by_method, result, result.pollutants[0])
    result.save(output, overwrite=overwrite)

    # In a cycle, the result outlasts the command, whose exit then need not free each geometry.
    kept: list[object] = [result]
    kept.append(kept)

    show_summary(result, methods.result())
    console.say(f"Wrote {output}")


def show_summary(result: "Allocation", methods: "pd.DataFrame") -> None:
    from geo_rail import pollutants
    from geo_rail.display import amount

    code = result.pollutants[0]
    sums = result.balance[result.balance["pollutant"] == code].sum(numeric_only=True)
    rows = [
        ["Input", "", "", amount(sums["input_tons"])],
        *(
            [LABELS[row.source], row.method, str(row.counties), amount(row.tons)]
            for row in methods.itertuples()
        ),
        ["Allocated", "", "", amount(sums["allocated_tons"])],
        ["Unallocated", "", "", amount(sums["unallocated_tons"])],
    ]
    about = [
        pollutants.plain_label(code),
        str(result.year or "annual"),
        result.provenance["scenario"],
    ]
    title = f"{', '.join(filter(None, about))}: "
    title += f"{counted(len(result.segments), 'segment')} and {counted(len(result.yards), 'yard')}"
    console.show_table(title, ["", "Method", "Counties", pollutants.unit(code).title()], rows, 2)
    console.say(
        "Input = allocated + unallocated in every county and source, for "
        f"{', '.join(result.pollutants[:12])}"
        + (" and the rest." if len(result.pollutants) > 12 else ".")
    )
    if notice := result.provenance["notice"]:
        console.say(notice, "bold")
    console.show_findings(
        result.findings, "the findings layer", always=["class23_by_default", "inferred"]
    )
