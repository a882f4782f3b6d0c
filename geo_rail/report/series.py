"""What the appendix gains when a study has several years or scenarios."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure as Drawing

from geo_rail import pollutants
from geo_rail.maps.draw import draw_map, save_figure
from geo_rail.report.document import FIGURE_INCHES, Column, Document, Figure, Table, printable
from geo_rail.report.totals import describe_other_cases
from geo_rail.result import wording
from geo_rail.result.model import Allocation
from geo_rail.result.trend import draw_trend
from geo_rail.sources import LABELS, SOURCES


def describe_series(
    doc: Document, results: list[Allocation], place: str, code: str, folder: Path
) -> None:
    """Add a table and a chart of every result, and maps of the change from the first."""
    first, label = results[0], pollutants.label(code)
    rows = pd.concat(
        r.balance[r.balance["pollutant"] == code].assign(
            year=r.year or 0, scenario=r.provenance.get("scenario", "")
        )
        for r in results
    )
    sums = rows.pivot_table("input_tons", ["scenario", "year"], "source", "sum", fill_value=0.0)
    sums = sums[[source for source in SOURCES if source in sums]].assign(total=sums.sum(axis=1))
    base = sums.at[(first.provenance.get("scenario", ""), first.year or 0), "total"]
    columns = [Column("Scenario", 1.3), Column("Year", 0.6)]
    columns += [Column(LABELS.get(s, "Total"), 1, 1) for s in sums]
    table = [
        [
            scenario.capitalize(),
            str(year or ""),
            *tons,
            100 * (tons[-1] / base - 1) if base else None,
        ]
        for (scenario, year), *tons in sums.itertuples()
    ]
    doc.heading("Years and scenarios")
    doc.say(
        "The rest of this appendix is for "
        f"{wording.period(first)}. {doc.next_table()} compares every "
        "year and scenario of the study with it. All were allocated on one network, by one method."
    )
    caption = f"{label} by year and scenario, {pollutants.unit(code)} per year"
    doc.add(Table("Trend", caption, [*columns, Column("Change, %", 0.9, 1)], table))

    describe_other_cases(doc, results, code)

    def add(drawing: Drawing, name: str, caption: str) -> None:
        number = len(doc.figures) + 1
        path = folder / f"figure_{number:02}_{name}.png"
        save_figure(drawing, path)
        width, height = drawing.get_size_inches()
        wide, tall = FIGURE_INCHES
        inches = min(wide, tall * width / height), min(tall, wide * height / width)
        doc.blocks.append(
            Figure(number, printable(caption), printable(pollutants.plain(caption)), path, inches)
        )

    if first.year:
        long = sums.reset_index().melt(["scenario", "year"], var_name="source", value_name=code)

        long = long.assign(state=place, **({"notice": doc.notice} if doc.notice else {}))
        add(draw_trend(long, code), "trend", f"{label} by year and scenario")
    # One map for the years, and one for the scenarios in the last year.
    scenario = first.provenance.get("scenario")
    latest = [r for r in results if r.provenance.get("scenario") == scenario][-1]
    for old, new in ((first, latest), (latest, results[-1])):
        if new is not old:
            figure = draw_map(new, compare=old, pollutant=code, config={"notice": doc.notice})
            add(
                figure,
                "change",
                f"Change in {label}, {wording.period(old)} to {wording.period(new)}",
            )
