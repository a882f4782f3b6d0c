"""Put locomotive emissions on the map, accounting for every ton.

The names in ``__all__`` are the public API. Everything in submodules is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geo_rail._version import __version__ as __version__
from geo_rail.errors import GeoRailError

if TYPE_CHECKING:
    from geo_rail.allocation.run import allocate
    from geo_rail.example import run_example
    from geo_rail.export.aermod import export_aermod
    from geo_rail.export.arcgis import export_arcgis
    from geo_rail.export.cers import export_cers
    from geo_rail.export.ff10 import export_ff10
    from geo_rail.export.grid import export_grid
    from geo_rail.export.surrogate import export_surrogate
    from geo_rail.export.table import export_table
    from geo_rail.export.zones import export_zones
    from geo_rail.inputs.describe import inspect_file
    from geo_rail.inventory.run import build_inventory
    from geo_rail.inventory.split import split_totals
    from geo_rail.maps.draw import draw_map
    from geo_rail.maps.explore import explore
    from geo_rail.qa.apply import apply_decisions
    from geo_rail.qa.run import qa_yards
    from geo_rail.remote.fetch import fetch_rail
    from geo_rail.report.run import write_report
    from geo_rail.result.check import check
    from geo_rail.result.model import Allocation
    from geo_rail.result.opening import open_result
    from geo_rail.study.run import run_study

__all__ = [
    "Allocation",
    "GeoRailError",
    "allocate",
    "apply_decisions",
    "build_inventory",
    "check",
    "draw_map",
    "explore",
    "export_aermod",
    "export_arcgis",
    "export_cers",
    "export_ff10",
    "export_grid",
    "export_surrogate",
    "export_table",
    "export_zones",
    "fetch_rail",
    "inspect_file",
    "open_result",
    "qa_yards",
    "run_example",
    "run_study",
    "split_totals",
    "write_report",
]

# Loaded on first use, so that `geo-rail --help` does not wait for GDAL.
_HOMES = {
    "Allocation": "result.model",
    "allocate": "allocation.run",
    "apply_decisions": "qa.apply",
    "build_inventory": "inventory.run",
    "check": "result.check",
    "draw_map": "maps.draw",
    "explore": "maps.explore",
    "export_aermod": "export.aermod",
    "export_arcgis": "export.arcgis",
    "export_cers": "export.cers",
    "export_ff10": "export.ff10",
    "export_grid": "export.grid",
    "export_surrogate": "export.surrogate",
    "export_table": "export.table",
    "export_zones": "export.zones",
    "fetch_rail": "remote.fetch",
    "inspect_file": "inputs.describe",
    "open_result": "result.opening",
    "qa_yards": "qa.run",
    "run_example": "example",
    "run_study": "study.run",
    "split_totals": "inventory.split",
    "write_report": "report.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geo_rail' has no attribute {name!r}")
    return getattr(import_module(f"geo_rail.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
