import click

import geo_rail
from geo_rail.cli import console, options


@click.command("check")
@options.result_argument
@console.running
def command(result: str) -> None:
    """Prove that a result still accounts for every ton.

    Adds up the segments and yards themselves, so it catches a file edited in a GIS.
    """
    from geo_rail.display import amount

    sums = geo_rail.check(result)

    rows = [[code, *map(amount, tons)] for code, *tons in sums.itertuples(index=False)]
    console.show_table("Short tons a year", [name.title() for name in sums.columns], rows)
    console.say(f"{result} balances in every county, source and pollutant.")
    if sums.attrs["has_digests"]:
        console.say("None of its own columns or shapes has been edited.")
    else:
        console.say("It predates digests, so edits to its text or shapes cannot all be found.")
    if notice := sums.attrs["notice"]:
        console.say(notice, "bold")
