"""`export surrogate`: spatial surrogates that make SMOKE place county totals as the result does."""

from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.export import smoke
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.grids import definition
from geo_rail.grids.definition import Grid
from geo_rail.grids.overlap import OFF_GRID, Overlap, line_overlap, point_overlap
from geo_rail.grids.tons import earth_findings, grid_for
from geo_rail.result import selection
from geo_rail.result.model import Allocation, ResultLike, county_names, load_result, protected
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import SOURCES, YARD_POINT_SCC

DESCRIPTION, CROSS_REFERENCE = "SRGDESC.txt", "rail_gref.txt"
_PROJECTIONS = {
    definition.LONLAT: "LAT-LON degrees",
    definition.LAMBERT: "LAMBERT meters",
    definition.UTM: "UTM meters",
    definition.POLAR: "POLGRD3 meters",
}


def export_surrogate(
    result: ResultLike,
    output: PathLike,
    *,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write one SMOKE surrogate a source, with SRGDESC and a cross-reference, in `output`.

    The grid is chosen as for `export_grid`. Surrogate codes are the config's ``[surrogates]``.
    """
    folder = outputs.check_folder(output, overwrite, [DESCRIPTION, CROSS_REFERENCE])
    codes = {source: int(code) for source, code in load_config(config).surrogates.items()}
    allocation, name = load_result(result)
    model = grid_for(allocation, grid, griddesc, cell_size)
    on_track = line_overlap(np.asarray(allocation.segments.geometry.array), model)
    header, notice = _grid_line(model), smoke.comment("# ", allocation.provenance.get("notice", ""))
    description, references, findings = [header], [], earth_findings(model)
    files: dict[str, list[str]] = {}
    for source in selection.pick_sources(allocation, None, name):
        code, title = codes[source], f"Rail {SOURCES[source].label}"
        shares = _cell_shares(allocation, source, on_track, model, findings)
        findings += _coverage_findings(allocation, source, shares)
        shares = shares[shares["cell"] != OFF_GRID]
        row, column = np.divmod(shares["cell"].to_numpy(), model.ncols)
        file = f"rail_{code}_{source}.txt"
        files[file] = [header, f"#SRGDESC={code},{title}", *notice] + [
            f"{code} {fips} {c + 1} {r + 1} {smoke.number(share)} ! {smoke.number(share)} 1"
            for fips, c, r, share in zip(shares["fips"], column, row, shares["share"], strict=True)
        ]
        description.append(f'USA,{code},"{title}",{file}')
        sccs = [SOURCES[source].scc, *([YARD_POINT_SCC] if source == "yard" else [])]
        states = sorted(set(allocation.counties["fips"].str[:2]))
        references += [f"0{state}000;{scc};{code}" for state in states for scc in sccs]
    files |= {DESCRIPTION: description + notice, CROSS_REFERENCE: notice + references}
    _require_ours(folder / DESCRIPTION)
    inputs = [protected(allocation), griddesc, config]
    with outputs.staged_folder(folder, overwrite, inputs, "export surrogate") as stage:
        for file, lines in files.items():
            smoke.write_lines(stage / file, lines)
    return Written([folder / file for file in files], findings_frame(findings))


def _require_ours(path: Path) -> None:
    """Every surrogate set has an SRGDESC, and a user's own must outlive --overwrite."""
    lines = path.read_text(encoding="latin-1").splitlines() if path.exists() else []
    is_recorded = path.name in outputs.read_record(path.parent).get("export surrogate", {})
    entries = [line for line in lines if line.strip() and not line.startswith("#")]
    if not is_recorded and not all('"Rail ' in line and ",rail_" in line for line in entries):
        raise GeoRailError(
            f"{path} describes surrogates that geo_rail did not write, so it is not replaced. "
            "Write to another folder."
        )


def _grid_line(grid: Grid) -> str:
    layout = " ".join(map(smoke.number, (grid.xorig, grid.yorig, grid.xcell, grid.ycell)))
    angles = " ".join(
        map(smoke.number, (grid.alpha, grid.beta, grid.gamma, grid.xcent, grid.ycent))
    )
    name = smoke.clean(grid.name, 16).replace(" ", "_")
    return (
        f"#GRID {name} {layout} {grid.ncols} {grid.nrows} {grid.nthik} {_PROJECTIONS[grid.kind]} "
        f"{angles}"
    )


def _cell_shares(
    result: Allocation, source: str, on_track: Overlap, grid: Grid, findings: list[Finding]
) -> pd.DataFrame:
    """Give each county's share in each cell, adding up to 1 with the part that is off the grid."""
    rows = result.segment_sources[result.segment_sources["source"] == source]
    position = pd.Index(result.segments["segment_id"]).get_indexer(rows["segment_id"])
    parts = [(rows[["fips", "share"]].assign(feature=position), on_track)]
    if source == "yard":
        yards = result.yards[["fips", "share"]].assign(feature=range(len(result.yards)))
        # Where a county has both, the points go in the FF10 point file and the track stays here.
        has_track = yards["fips"].isin(rows["fips"])
        if both := sorted(set(yards["fips"][has_track])):
            message = (
                f"In counties {listed(both)} the yard surrogate covers yard track alone: it fits "
                "the nonpoint file of `export ff10`, whose point file has the yards there."
            )
            findings.append(Finding("yard_surrogate", "warning", "yard", message))
        parts.append(
            (yards[~has_track], point_overlap(np.asarray(result.yards.geometry.array), grid))
        )
    cells = pd.concat(
        [frame.merge(pd.DataFrame(overlap._asdict()), on="feature") for frame, overlap in parts]
    )
    cells = cells.assign(share=cells["share"] * cells["fraction"]).query("share > 0")
    sums = cells.groupby(["fips", "cell"], as_index=False)["share"].sum()
    return sums.assign(share=sums["share"] / sums.groupby("fips")["share"].transform("sum"))


def _coverage_findings(result: Allocation, source: str, shares: pd.DataFrame) -> list[Finding]:
    names, balance = county_names(result), result.balance
    emitting = set(balance["fips"][(balance["source"] == source) & (balance["input_tons"] > 0)])
    is_off = shares["cell"] == OFF_GRID
    placed, off = set(shares["fips"][~is_off]), set(shares["fips"][is_off])
    groups = {
        "have tons but nowhere to put them, so SMOKE will use its fallback surrogate, usually "
        "population": emitting - placed - off,
        "have all their tons off the grid, and no rows; if one reaches into the grid, SMOKE will "
        "use its fallback surrogate": emitting & off - placed,
        "are partly off the grid, so their fractions add up to less than 1": emitting
        & off
        & placed,
    }
    return [
        Finding(
            "surrogate_coverage",
            "warning",
            source,
            f"{SOURCES[source].label}: these counties {fate}: "
            f"{listed((f'{names[f]} ({f})' for f in sorted(group)), 300)}.",
        )
        for fate, group in groups.items()
        if group
    ]
