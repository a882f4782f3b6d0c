"""The tables that commands print when their work is done."""

from typing import TYPE_CHECKING

from geo_rail import pollutants
from geo_rail.cli import console
from geo_rail.errors import counted
from geo_rail.sources import LABELS

if TYPE_CHECKING:
    import pandas as pd

    from geo_rail.result.model import Allocation

_MOST_POLLUTANTS_NAMED = 12


def show_allocation(result: "Allocation", by_method: "pd.DataFrame") -> None:
    """Show where the first pollutant's tons went, and the findings that matter."""
    from geo_rail.display import amount

    code = result.pollutants[0]
    sums = result.balance[result.balance["pollutant"] == code].sum(numeric_only=True)
    rows = [["Input", "", "", amount(sums["input_tons"])]]
    for row in by_method.itertuples():
        rows.append([LABELS[row.source], row.method, str(row.counties), amount(row.tons)])
    rows.append(["Allocated", "", "", amount(sums["allocated_tons"])])
    rows.append(["Unallocated", "", "", amount(sums["unallocated_tons"])])

    about = [pollutants.plain_label(code), str(result.year or "annual")]
    if result.provenance["scenario"]:
        about.append(result.provenance["scenario"])
    features = (
        f"{counted(len(result.segments), 'segment')} and {counted(len(result.yards), 'yard')}"
    )
    headers = ["", "Method", "Counties", pollutants.unit(code).title()]
    console.show_table(f"{', '.join(about)}: {features}", headers, rows, text_columns=2)

    balanced = ", ".join(result.pollutants[:_MOST_POLLUTANTS_NAMED])
    if len(result.pollutants) > _MOST_POLLUTANTS_NAMED:
        balanced += " and the rest"
    console.say(f"Input = allocated + unallocated in every county and source, for {balanced}.")
    if result.provenance["notice"]:
        console.say(result.provenance["notice"], "bold")
    console.show_findings(
        result.findings,
        "the findings layer",
        always=["class23_by_default", "inferred", "traffic_basis", "counts_used", "train_miles"],
    )


def show_check(path: str, sums: "pd.DataFrame") -> None:
    from geo_rail.display import amount

    rows = [[code, *map(amount, tons)] for code, *tons in sums.itertuples(index=False)]
    console.show_table("Short tons a year", [name.title() for name in sums.columns], rows)
    console.say(f"{path} balances in every county, source and pollutant.")
    if sums.attrs["has_digests"]:
        console.say("None of its own columns or shapes has been edited.")
    else:
        console.say("It predates digests, so edits to its text or shapes cannot all be found.")
    if sums.attrs["notice"]:
        console.say(sums.attrs["notice"], "bold")


def show_inventory(statewide: "pd.DataFrame", scenario: str) -> None:
    """Show the fuel and three pollutants by source, for the first year and the last."""
    from geo_rail.display import amount

    table = statewide[statewide["scenario"] == scenario]
    table = table[table["year"].isin([table["year"].min(), table["year"].max()])]
    fuel_column, *codes = table.select_dtypes(float).columns[:4]
    sums = table.groupby(["year", "source"], sort=False)[[fuel_column, *codes]].sum()
    rows = [
        [str(year), LABELS.get(source, "Total"), f"{fuel:,.0f}", *map(amount, tons)]
        for (year, source), fuel, *tons in sums.itertuples()
    ]
    title = f"Gallons and short tons a year, {scenario}"
    console.show_table(title, ["Year", "Source", "Fuel", *codes], rows, text_columns=2)


def show_review(findings: "pd.DataFrame") -> None:
    """Count the findings about yards, and show the errors and what concerns the files."""
    from geo_rail.qa.checks import CHECKS

    is_about_yard = findings["check"].isin(CHECKS)
    counts = findings[is_about_yard].groupby(["severity", "check"], sort=False).size()
    if len(counts):
        rows = [[severity, check, f"{count:,}"] for (severity, check), count in counts.items()]
        console.show_table("Findings", ["Severity", "Check", "Count"], rows, text_columns=2)
    errors = findings[is_about_yard & (findings["severity"] == "error")]
    console.show_findings(errors, "findings.csv")
    console.show_findings(findings[~is_about_yard])


def show_sections(sections: "dict[str, pd.DataFrame]") -> None:
    """Show the tables of `inspect`, in each of which the columns of numbers come last."""
    for title, frame in sections.items():
        if frame.empty:
            continue
        shown = frame.astype(str)
        numbers = frame.select_dtypes("number")
        for name, column in numbers.items():
            pattern = "{:,.1f}" if column.dtype == float else "{:,}"
            shown[name] = column.map(pattern.format)
        text_columns = len(frame.columns) - len(numbers.columns)
        console.show_table(title, list(frame), shown.to_numpy().tolist(), text_columns)
