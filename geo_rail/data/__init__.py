"""The packaged data: defaults, tables of railroads and factors, and the example's inputs."""

import csv
from pathlib import Path

DATA = Path(__file__).parent


def layer_path(name: str) -> Path:
    """Find a packaged GIS layer: inside an installed wheel, or in shapefiles/ of a checkout."""
    installed = DATA / name
    if installed.exists():
        return installed
    return DATA.parents[1] / "shapefiles" / name


def read_rows(name: str) -> list[dict[str, str]]:
    """Read a packaged CSV, less the comments that give its source. It does not need pandas."""
    with (DATA / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))
