"""`example`: every command, offline, on packaged data."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from geo_rail.allocation.run import allocate
from geo_rail.display import amount
from geo_rail.export.ff10 import export_ff10
from geo_rail.export.grid import export_grid
from geo_rail.export.surrogate import export_surrogate
from geo_rail.export.table import export_table
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inventory.run import build_inventory
from geo_rail.inventory.split import split_totals
from geo_rail.maps.draw import draw_map
from geo_rail.qa.decisions import apply_decisions
from geo_rail.qa.run import qa_yards
from geo_rail.report.run import write_report
from geo_rail.resources import DATA, layer_path
from geo_rail.result.check import check
from geo_rail.sources import SOURCE_OF_SCC

_INPUTS = {
    "county_totals_2014.csv": DATA / "example" / "county_totals_2014_tons.csv",
    "yards_2014.csv": DATA / "example" / "yards_2014.csv",
    "decisions.csv": DATA / "example" / "decisions.csv",
    "schematic_rail.zip": layer_path("texas_schematic_rail.zip"),
    "config.toml": DATA / "defaults.toml",
}


def run_example(output: PathLike, *, quick: bool = False, overwrite: bool = False) -> Written:
    """Run the example in the folder `output`, copying its inputs there as templates.

    The totals and yards are Texas's for 2014. The network is schematic, and every output made
    from it says so. With `quick`, it stops after the GeoPackage and the map.
    """
    folder = outputs.check_folder(
        output, overwrite, ["README.txt", "texas.gpkg", "map.png", "totals.csv"]
    )
    with outputs.staged_folder(folder, overwrite, (), "example") as stage:
        inputs = stage / "inputs"
        inputs.mkdir()
        for name, source in _INPUTS.items():
            shutil.copyfile(source, inputs / name)
        shutil.copyfile(DATA / "example" / "README.txt", stage / "README.txt")
        split = split_totals(inputs / "county_totals_2014.csv", year=2014, txled="all")
        split.save(stage / "totals.csv")
        outputs.write_csv(_fuel(split.totals), inputs / "activity.csv")
        result = allocate(
            stage / "totals.csv", inputs / "schematic_rail.zip", yards=inputs / "yards_2014.csv"
        )
        sums = check(result.save(stage / "texas.gpkg")).iloc[0]
        draw_map(result, stage / "map.png")
        for title, step in () if quick else _further_steps(stage).items():
            logging.getLogger("geo_rail").info(title)
            step()
        names = sorted(path.name for path in stage.iterdir())
    message = (
        f"Of {amount(sums['input'])} tons of NOx, {amount(sums['segments'])} are on segments, "
        f"{amount(sums['yards'])} at yards and {amount(sums['unallocated'])} unallocated. Start "
        f"with {folder / 'map.png'}; README.txt has the command behind each file."
    )
    notes = [
        Finding("schematic", "warning", "rail", result.provenance["notice"]),
        Finding("balance", "info", "NOX", message),
    ]
    return Written([folder / name for name in names], findings_frame(notes))


def _fuel(totals: pd.DataFrame) -> pd.DataFrame:
    fuel = totals.drop_duplicates(["fips", "scc"])[["fips", "scc", "year", "fuel_gal"]]
    return fuel.assign(scc=fuel["scc"].map(SOURCE_OF_SCC)).rename(columns={"scc": "source"}).round()


def _compare_weights(folder: Path) -> None:
    rail, yards = folder / "inputs" / "schematic_rail.zip", folder / "inputs" / "yards_2014.csv"
    result = allocate(folder / "totals.csv", rail, yards=yards, class1_weight="ton-miles")
    saved = result.save(folder / "ton_miles.gpkg")
    draw_map(saved, folder / "difference.png", compare=folder / "texas.gpkg")


def _further_steps(folder: Path) -> dict[str, Callable[[], object]]:
    result, inputs, model = folder / "texas.gpkg", folder / "inputs", folder / "model"
    yards = inputs / "yards_2014.csv"
    return {
        "Comparing Class I weights": lambda: _compare_weights(folder),
        "Writing the appendix": lambda: write_report(result, folder / "report", areas="HGB"),
        "Checking the yards": lambda: qa_yards(
            yards, folder / "qa", rail=inputs / "schematic_rail.zip"
        ),
        "Applying decisions": lambda: apply_decisions(
            yards, inputs / "decisions.csv", folder / "qa" / "yards_corrected.csv"
        ),
        "Building trends": lambda: build_inventory(inputs / "activity.csv", years="2008-2040").save(
            folder / "trends" / "totals.csv"
        ),
        "Gridding": lambda: export_grid(result, model / "12US1.tif", grid="12US1"),
        "Writing surrogates": lambda: export_surrogate(result, model, grid="12US1"),
        "Writing FF10": lambda: export_ff10(result, model),
        "Writing the table": lambda: export_table(result, model / "emissions.csv"),
    }
