"""What the appendix gains when a study has several years or scenarios."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure as Drawing

from geo_rail import pollutants
from geo_rail.files import output as outputs
from geo_rail.maps.draw import map_with_findings, save_figure
from geo_rail.report.document import (
    AS_NEEDED,
    FIGURE_INCHES,
    Column,
    Document,
    Figure,
    Table,
    printable,
)
from geo_rail.report.totals import describe_other_cases
from geo_rail.result import wording
from geo_rail.result.model import Allocation
from geo_rail.result.trend import draw_trend
from geo_rail.result.views import as_shown
from geo_rail.settings import Config
from geo_rail.sources import LABELS, SOURCES


class Series(NamedTuple):
    results: list[Allocation]
    """As they were allocated, with the appendix's own first."""
    period: str
    config: Config


def describe_series(doc: Document, series: Series, place: str, code: str, folder: Path) -> None:
    """Add a table and a chart of every result, and maps of the change from the first."""
    results = series.results
    first = results[0]
    label = pollutants.label(code)
    shown = [as_shown(result, code, series.config, series.period) for result in results]
    timespan = wording.timespan(shown[0])
    tons = _tons_by_case(shown, code)
    doc.heading("Years and scenarios")
    doc.say(
        f"The rest of this appendix is for {wording.period(first)}. {doc.next_table()} compares "
        "every year and scenario of the study with it. All were allocated on one network, by one "
        "method."
    )
    doc.add(_trend_table(tons, tons.at[_case_of(first), "total"], code, timespan))
    describe_other_cases(doc, results, code)

    if first.year:
        long = tons.reset_index().melt(["scenario", "year"], var_name="source", value_name=code)
        long = outputs.with_notice(long.assign(state=place), doc.notice)
        chart = draw_trend(long, code, timespan)
        _add_figure(doc, folder, chart, "trend", f"{label} by year and scenario")
    # One map for the years, and one for the scenarios in the last year.
    scenario = _case_of(first).scenario
    latest = [result for result in results if _case_of(result).scenario == scenario][-1]
    for old, new in ((first, latest), (latest, results[-1])):
        if new is not old:
            drawing, _ = map_with_findings(
                new, compare=old, pollutant=code, period=series.period, config=series.config
            )
            caption = f"Change in {label}, {wording.period(old)} to {wording.period(new)}"
            _add_figure(doc, folder, drawing, "change", caption)


class _Case(NamedTuple):
    scenario: str
    year: int
    """0 for a result that has none."""


def _case_of(result: Allocation) -> _Case:
    return _Case(result.provenance.get("scenario", ""), result.year or 0)


def _tons_by_case(results: list[Allocation], code: str) -> pd.DataFrame:
    """Return a row for each scenario and year, with a column for each source and their total."""
    rows = pd.concat(
        result.balance[result.balance["pollutant"] == code].assign(**_case_of(result)._asdict())
        for result in results
    )
    tons = rows.pivot_table("input_tons", ["scenario", "year"], "source", "sum", fill_value=0.0)
    in_order = [source for source in SOURCES if source in tons]
    return tons[in_order].assign(total=tons.sum(axis=1))


def _trend_table(tons: pd.DataFrame, base_tons: float, code: str, timespan: str) -> Table:
    decimals = 1 if timespan == "year" else AS_NEEDED
    columns = [Column("Scenario", 1.3), Column("Year", 0.6)]
    columns += [Column(LABELS.get(source, "Total"), 1, decimals) for source in tons]
    columns.append(Column("Change, %", 0.9, decimals=1))
    rows = []
    for (scenario, year), of_case in tons.iterrows():
        change = 100 * (of_case["total"] / base_tons - 1) if base_tons else None
        rows.append([scenario.capitalize(), str(year or ""), *of_case, change])
    unit = f"{pollutants.unit(code)} per {timespan}"
    caption = f"{pollutants.label(code)} by year and scenario, {unit}"
    return Table("Trend", caption, columns, rows)


def _add_figure(doc: Document, folder: Path, drawing: Drawing, name: str, caption: str) -> None:
    number = len(doc.figures) + 1
    path = folder / f"figure_{number:02}_{name}.png"
    save_figure(drawing, path)
    width, height = drawing.get_size_inches()
    widest, tallest = FIGURE_INCHES
    fitted = (min(widest, tallest * width / height), min(tallest, widest * height / width))
    alternative_text = printable(pollutants.plain(caption))
    doc.blocks.append(Figure(number, printable(caption), alternative_text, path, fitted))
