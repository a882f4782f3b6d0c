"""What each command does: it calls a public function, and prints what that returns.

Heavy modules are imported inside the functions, so that `geo-rail --help` does not wait for them.
"""

from functools import partial
from typing import Any

import geo_rail
from geo_rail.cli import console, summaries
from geo_rail.cli.building import Action
from geo_rail.cores.threads import collector_paused, in_background
from geo_rail.findings import log
from geo_rail.operations import catalogue
from geo_rail.operations.model import Operation


def _writing(function_name: str) -> Action:
    """Return the action for a function that only writes files, and tells of them."""

    def action(**arguments: Any) -> None:
        console.show_written(getattr(geo_rail, function_name)(**arguments))

    return action


@collector_paused()
def _allocate(output: str, overwrite: bool, **arguments: Any) -> None:
    from geo_rail.files.output import check_target
    from geo_rail.result.summary import by_method

    check_target(output, overwrite, catalogue.ALLOCATE.endings, arguments.values())
    result = geo_rail.allocate(**arguments)
    log.info("Writing %s", output)
    summing = in_background(by_method, result, result.pollutants[0])
    result.save(output, overwrite=overwrite)
    summaries.show_allocation(result, summing.result())
    console.say(f"Wrote {output}")

    # Held in a cycle, the result outlasts the command, whose exit then need not free each shape.
    cycle: list[object] = [result]
    cycle.append(cycle)


def _make_totals(function_name: str, output: str, overwrite: bool, **arguments: Any) -> None:
    from geo_rail.files.output import Written, check_target
    from geo_rail.inventory.totals import companions

    inputs = list(arguments.values())
    check_target(output, overwrite, catalogue.INVENTORY.endings, inputs)
    for path in companions(output):
        check_target(path, overwrite, inputs=inputs)
    inventory = getattr(geo_rail, function_name)(**arguments)
    files = inventory.save(output, overwrite=overwrite)
    summaries.show_inventory(inventory.statewide, arguments["scenario"])
    console.show_written(Written(files, inventory.findings))


@collector_paused()
def _qa_yards(**arguments: Any) -> None:
    written = geo_rail.qa_yards(**arguments)
    summaries.show_review(written.findings)
    console.show_page(written)


def _check(result: str) -> None:
    summaries.show_check(result, geo_rail.check(result))


def _inspect(file: str, **arguments: Any) -> None:
    summaries.show_sections(geo_rail.inspect_file(file, **arguments))


def _map(**arguments: Any) -> None:
    geo_rail.draw_map(**arguments)
    console.say(f"Wrote {arguments['output']}")


def _run(**arguments: Any) -> None:
    written = geo_rail.run_study(**arguments)
    console.show_findings(written.findings, "findings.csv", always=["totals_used", "counts_used"])
    console.show_page(written)


def _example(**arguments: Any) -> None:
    written = geo_rail.run_example(**arguments)
    console.show_findings(written.findings)
    console.say(f"Open {written.files[0].with_name('index.html')} in a browser.")


def _init(**arguments: Any) -> None:
    from geo_rail.study.init import write_study

    console.show_written(write_study(**arguments))


def _qgis_plugin(**arguments: Any) -> None:
    from geo_rail.qgis.build import write_plugin

    console.show_written(write_plugin(**arguments))


ACTIONS: list[tuple[Operation, Action]] = [
    (catalogue.ALLOCATE, _allocate),
    (catalogue.APPLY_DECISIONS, _writing("apply_decisions")),
    (catalogue.CHECK, _check),
    (catalogue.EXAMPLE, _example),
    (catalogue.EXPLORE, _writing("explore")),
    (catalogue.EXPORT_AERMOD, _writing("export_aermod")),
    (catalogue.EXPORT_ARCGIS, _writing("export_arcgis")),
    (catalogue.EXPORT_CERS, _writing("export_cers")),
    (catalogue.EXPORT_FF10, _writing("export_ff10")),
    (catalogue.EXPORT_GRID, _writing("export_grid")),
    (catalogue.EXPORT_SURROGATE, _writing("export_surrogate")),
    (catalogue.EXPORT_TABLE, _writing("export_table")),
    (catalogue.EXPORT_ZONES, _writing("export_zones")),
    (catalogue.FETCH_RAIL, _writing("fetch_rail")),
    (catalogue.INIT, _init),
    (catalogue.INSPECT, _inspect),
    (catalogue.INVENTORY, partial(_make_totals, "build_inventory")),
    (catalogue.MAP, _map),
    (catalogue.QA_YARDS, _qa_yards),
    (catalogue.QGIS_PLUGIN, _qgis_plugin),
    (catalogue.REPORT, _writing("write_report")),
    (catalogue.RUN, _run),
    (catalogue.SPLIT_TOTALS, partial(_make_totals, "split_totals")),
]
