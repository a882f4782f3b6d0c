"""The packaged data: defaults, tables of railroads and factors, and the example's inputs."""

import csv
from pathlib import Path

DATA = Path(__file__).parent


KEPT_APART = {
    "basemap.parquet": "shapefiles",
    "ct_planning_regions.zip": "shapefiles",
    "texas_schematic_rail.zip": "shapefiles",
    "us_counties.zip": "shapefiles",
    "constraints.txt": ".",
}
"""Files that a wheel has in this folder, each with the folder that a checkout has it in."""


def packaged_path(name: str) -> Path:
    """Find one of the files that are kept apart."""
    installed = DATA / name
    if installed.exists():
        return installed
    return DATA.parents[1] / KEPT_APART[name] / name


def read_rows(name: str) -> list[dict[str, str]]:
    """Read a packaged CSV, less the comments that give its source. It does not need pandas."""
    with (DATA / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))
