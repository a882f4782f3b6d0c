"""Where the packaged data lives."""

from pathlib import Path

DATA = Path(__file__).parent / "data"


def layer_path(name: str) -> Path:
    """Find a packaged GIS layer: in shapefiles/ of a checkout, or inside an installed wheel."""
    installed = DATA / name
    return installed if installed.exists() else DATA.parents[1] / "shapefiles" / name
