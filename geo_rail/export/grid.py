"""`export grid`: tons per cell as GeoTIFF, NetCDF, GeoPackage or CSV."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from geo_rail.export.geotiff import write_geotiff
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.geopackage import write_layer
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame, log
from geo_rail.grids.tons import Gridded, grid_findings, grid_for, grid_result
from geo_rail.operations import catalogue
from geo_rail.pollutants import CO2E, column_of
from geo_rail.result import selection, wording
from geo_rail.result.model import ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.result.views import as_shown, shown_findings
from geo_rail.settings import ConfigLike, load_config


def export_grid(
    result: ResultLike,
    output: PathLike,
    *,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    pollutants: str | Sequence[str] = (),
    sources: str | Sequence[str] = (),
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write short tons a year per grid cell.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        A .tif or an I/O API .nc of the whole grid, or a .gpkg or .csv of the cells with tons.
    grid : str, optional
        12US1, 12US2, 36US3, 4US2, or a name in `griddesc`. Give this or `cell_size`.
    griddesc : path, optional
        A GRIDDESC file that defines `grid`.
    cell_size : str, optional
        Such as "1km", "500m" or "2mi", for a grid over the data.
    pollutants : str or list of str, optional
        Such as "NOX". By default all. "CO2e" from its three gases is in metric tonnes.
    sources : str or list of str, optional
        Any of class1, class23, amtrak, commuter, yard and line-haul. By default all.
    config : path or dict, optional
        Its ``[co2e]`` has the warming potentials.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    Written
        The findings account for tons that are in no cell.

    Raises
    ------
    GeoRailError
        If there is no grid or more than one, a pollutant or source is not in the result, or the
        file cannot be written.

    Examples
    --------
    >>> geo_rail.export_grid("result.gpkg", "nox.nc", grid="12US1", pollutants="NOX").files[0].name
    'nox.nc'
    """
    endings = catalogue.EXPORT_GRID.endings
    target = outputs.check_target(output, overwrite, endings, [result, griddesc])
    allocation, name = load_result(result)
    outputs.check_target(target, overwrite, inputs=protected(allocation))
    allocation = as_shown(allocation, pollutants, load_config(config), keep_given=True)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    chosen = selection.pick_sources(allocation, sources, name)
    log.info("Cutting track at grid lines")
    model_grid = grid_for(allocation, grid, griddesc, cell_size)
    gridded = grid_result(allocation, model_grid, codes, chosen)
    findings = grid_findings(gridded, codes[0]) + selection.gaps(allocation, codes, chosen)
    findings += shown_findings(allocation)

    notice = allocation.provenance.get("notice", "")
    ending = target.suffix.lower()
    with staging.staged_file(target, overwrite) as scratch:
        if ending == ".csv":
            outputs.write_csv(outputs.with_notice(_with_centres(gridded), notice), scratch)
        elif ending == ".gpkg":
            _write_polygons(gridded, scratch, notice)
        elif ending in (".nc", ".ncf"):
            from geo_rail.export.netcdf import NOT_MODEL_READY, write_netcdf

            remarks = [finding.message for finding in findings] + [wording.about(allocation)]
            write_netcdf(gridded, codes, scratch, allocation.year, " ".join(remarks))
            findings.append(Finding("netcdf", "info", target.name, NOT_MODEL_READY))
        else:
            year = allocation.year or ""
            tags: dict[str, object] = {
                "grid": model_grid.name,
                "year": year,
                "sources": " ".join(chosen),
            }
            if notice:
                tags["notice"] = notice
            write_geotiff(gridded, codes, scratch, tags)
    # A GIS keeps a raster's statistics there, and would stretch the new one by the old one's.
    staging.set_aside([target.with_name(f"{target.name}.aux.xml")])
    return Written([target], findings_frame(findings))


def _with_centres(gridded: Gridded) -> pd.DataFrame:
    cells = gridded.cells.copy()
    centres = gridded.grid.corners(cells["col"].to_numpy() + 0.5, cells["row"].to_numpy() + 0.5)
    longitude, latitude = gridded.grid.unproject(centres).round(6).T
    cells.insert(2, "longitude", longitude)
    cells.insert(3, "latitude", latitude)
    return cells


def _write_polygons(gridded: Gridded, path: Path, notice: str) -> None:
    grid = gridded.grid
    cells = _with_centres(gridded)
    cells["geometry"] = grid.boxes(cells["col"].to_numpy(), cells["row"].to_numpy())
    but = " CO2e is in metric tonnes." if column_of(CO2E) in cells else ""
    about = f"Short tons a year by cell of {grid.name}.{but} {notice}".strip()
    write_layer(cells, path, "cells", "Polygon", crs=grid.wkt, about=about)
