"""`map`: one finished map of a result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from geo_rail import display
from geo_rail.errors import GeoRailError, require_choice
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike
from geo_rail.findings import Finding, joined_notices, log, no_effect
from geo_rail.grids.tons import grid_for, grid_result
from geo_rail.imagery.pictures import Imagery
from geo_rail.imagery.tiles import open_imagery
from geo_rail.maps import area_themes, page, track_themes, yard_themes
from geo_rail.maps.difference import difference
from geo_rail.maps.marks import Subject, Theme
from geo_rail.operations import catalogue
from geo_rail.operations.values import MAP_KINDS, checked_breaks
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, resolve_area
from geo_rail.result.model import Allocation, ResultLike
from geo_rail.result.opening import load_result
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import LABELS, SOURCES, source_of

THEMES: dict[str, Callable[[Subject], Theme]] = {
    "tons-per-mile": partial(track_themes.segments, per_mile=True),
    "tons": partial(track_themes.segments, per_mile=False),
    "yards": yard_themes.yard_tons,
    "counties": area_themes.county_tons,
    "mgt": track_themes.categories,
    "yard-class": partial(yard_themes.yard_locations, by_class=True),
    "yard-operator": partial(yard_themes.yard_locations, by_class=False),
    "method": area_themes.methods,
    "traffic-basis": track_themes.traffic_basis,
}
"""The kinds of map that need only a result. The others also need a grid, or a second result."""
_UNCLASSED_KINDS = ("mgt", "method", "traffic-basis", "yard-class", "yard-operator")


def draw_map(
    result: ResultLike,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    pollutant: str | None = None,
    sources: str | Sequence[str] = (),
    area: AreaLike | None = None,
    breaks: Sequence[float] | None = None,
    title: str | None = None,
    compare: ResultLike | None = None,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    imagery: PathLike | None = None,
    imagery_credit: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a letter-size map, and return its matplotlib figure.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path, optional
        A .png, .pdf or .svg to save it as. By default it is not saved.
    kind : str, optional
        tons-per-mile, tons, yards, counties, mgt, yard-class, yard-operator, method,
        traffic-basis, difference or grid. By default difference with `compare`, grid with a grid,
        yards for the yard source alone, and otherwise tons-per-mile.
    pollutant : str, optional
        Such as "PM2.5", or "fuel". By default the result's first, which is NOx if it has any.
    sources : str or list of str, optional
        Any of class1, class23, amtrak, commuter, yard and line-haul. By default all.
    area : str, list, path or GeoDataFrame, optional
        A state, a named area, counties by name or FIPS, or polygons. By default the whole result.
    breaks : list of float, optional
        Up to nine rising class breaks, in the legend's unit, to hold them fixed across a series
        of maps. By default round numbers that suit the data.
    title : str, optional
        In place of the automatic title.
    compare : Allocation or path, optional
        The result to subtract.
    grid : str, optional
        For tons by cell: 12US1, 12US2, 36US3, 4US2, or a name in `griddesc`.
    griddesc : path, optional
        A GRIDDESC file that defines `grid`.
    cell_size : str, optional
        Such as "1km", for a grid over the data in place of `grid`.
    imagery : path or str, optional
        To draw behind: a GeoTIFF, a folder of them, a VRT, an XYZ tile URL or "usgs". The last two
        download.
    imagery_credit : str, optional
        The credit to print. By default one made from `imagery`.
    config : path or dict, optional
        Settings, such as named areas and a notice. By default the built-in ones.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    matplotlib.figure.Figure
        The page. Any warnings go to the "geo_rail" logger.

    Raises
    ------
    GeoRailError
        If the options do not go together, the result lacks what they ask for, or the file cannot
        be written.

    Examples
    --------
    >>> figure = geo_rail.draw_map("result.gpkg", "houston.png", area="HGB", pollutant="PM2.5")
    >>> figure.get_size_inches().tolist()
    [8.5, 11.0]
    """
    figure, findings = map_with_findings(
        result,
        output,
        kind=kind,
        pollutant=pollutant,
        sources=sources,
        area=area,
        breaks=breaks,
        title=title,
        compare=compare,
        grid=grid,
        griddesc=griddesc,
        cell_size=cell_size,
        imagery=imagery,
        imagery_credit=imagery_credit,
        config=config,
        overwrite=overwrite,
    )
    for finding in findings:
        log.warning("%s", finding.message)
    return figure


def map_with_findings(
    result: ResultLike,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    pollutant: str | None = None,
    sources: str | Sequence[str] = (),
    area: AreaLike | None = None,
    breaks: Sequence[float] | None = None,
    title: str | None = None,
    compare: ResultLike | None = None,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    imagery: PathLike | None = None,
    imagery_credit: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> tuple[Figure, list[Finding]]:
    """Do all of `draw_map`, returning its warnings as findings, for a study to tell."""
    sources = selection.named(sources)
    kind = _checked_kind(kind, sources, compare is not None, bool(grid or griddesc or cell_size))
    target = None
    if output:
        target = outputs.check_target(output, overwrite, catalogue.MAP.endings, [imagery])
    settings = load_config(config)
    allocation, name = load_result(result)
    log.info("Drawing the map")
    subject = _subject(allocation, name, area, pollutant, sources, settings)
    subject.breaks = checked_breaks(breaks)
    notices = [allocation.provenance.get("notice", ""), settings.notice]
    period = wording.period(allocation)
    if compare is None:
        theme = _theme(subject, kind, grid=grid, griddesc=griddesc, cell_size=cell_size)
    else:
        baseline, baseline_name = load_result(compare)
        if not sources:  # the baseline may have a source that this result has not
            subject = replace(subject, sources=list(SOURCES))
        theme = difference(subject, name, baseline, baseline_name)
        notices.append(baseline.provenance.get("notice", ""))
        if period and wording.period(baseline) not in ("", period):
            period = f"{wording.period(baseline)} to {period}"
    theme.title = title or theme.title

    with ExitStack() as stack:
        behind = None
        if imagery:
            behind = stack.enter_context(closing(open_imagery(imagery, imagery_credit)))
        figure = render(subject, theme, period, joined_notices(*notices), behind)
    if target:
        with staging.staged_file(target, overwrite) as scratch:
            save_figure(figure, scratch)

    findings = settings.unused_options() + theme.findings
    if kind not in _UNCLASSED_KINDS:
        findings += selection.gaps(allocation, [subject.code], subject.sources)
    elif subject.breaks:
        findings.append(no_effect("--breaks", f"--kind {kind} has no classes of tons"))
    if imagery_credit and not imagery:
        findings.append(no_effect("--imagery-credit", "it goes with --imagery"))
    if pollutant and kind == "mgt":
        findings.append(no_effect("--pollutant", "--kind mgt shows traffic"))
    return figure, findings


def _checked_kind(kind: str | None, sources: list[str], has_baseline: bool, has_grid: bool) -> str:
    kind = kind or ("difference" if has_baseline else _usual_kind(has_grid, sources))
    require_choice("kind", kind, MAP_KINDS)
    if (kind == "difference") != has_baseline:
        raise GeoRailError(
            "--kind difference and --compare OTHER.gpkg go together. Give both, or neither."
        )
    if has_grid and kind != "grid":
        raise GeoRailError(f"A grid has no use with --kind {kind}. Use --kind grid.")
    return kind


def _subject(
    result: Allocation,
    name: str,
    area: AreaLike | None,
    pollutant: str | None,
    sources: str | Sequence[str] | None,
    config: Config,
) -> Subject:
    place = resolve_area(area, result, config)
    code = selection.pick_pollutants(result, pollutant, name)[0]
    return Subject(result, place, code, selection.pick_sources(result, sources, name), None)


def _usual_kind(has_grid: bool, sources: str | Sequence[str] | None) -> str:
    if has_grid:
        return "grid"
    if [source_of(name) for name in selection.named(sources)] == ["yard"]:
        return "yards"
    return "tons-per-mile"


def _theme(
    subject: Subject,
    kind: str,
    *,
    grid: str | None,
    griddesc: PathLike | None,
    cell_size: str | None,
) -> Theme:
    if kind != "grid":
        return THEMES[kind](subject)
    model_grid = grid_for(subject.result, grid, griddesc, cell_size)
    gridded = grid_result(subject.result, model_grid, [subject.code], subject.sources)
    return area_themes.cells(subject, gridded)


def shared_breaks(results: list[Allocation], options: dict[str, Any]) -> list[float] | None:
    """Choose class breaks that suit the map which `draw_map`'s options ask for, in every result."""
    grid_options = {key: options.get(key) for key in ("grid", "griddesc", "cell_size")}
    sources = options.get("sources")
    config = load_config(options.get("config"))
    kind = options.get("kind") or _usual_kind(any(grid_options.values()), sources)
    of_each = []
    for result in results:
        area = options.get("area")
        subject = _subject(result, "A result", area, options.get("pollutant"), sources, config)
        classed = _theme(subject, kind, **grid_options).classed
        if classed is None:
            return None
        of_each.append(classed)
    values = np.concatenate([classed.values for classed in of_each])
    weights = np.concatenate([classed.weights for classed in of_each])
    if not (values > 0).any():
        return None
    if kind == "yards":
        return yard_themes.yard_samples(values)
    return display.round_breaks(values, weights) or None


@contextmanager
def _house_style() -> Iterator[None]:
    """Draw the same whatever the user's matplotlibrc says, with real fonts in a PDF."""
    with matplotlib.style.context(["default", {"pdf.fonttype": 42}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def render(
    subject: Subject,
    theme: Theme,
    period: str,
    notice: str,
    imagery: Imagery | None = None,
    size: tuple[float, float] | None = None,
) -> Figure:
    """Lay a theme out as a letter page, or as a figure of `size` inches for a document."""
    if set(subject.sources) >= set(subject.result.balance["source"]):
        which = "all sources"
    else:
        which = " and ".join(LABELS[source] for source in subject.sources) + " only"
    subtitle = ", ".join(filter(None, [subject.area.name, period, which]))
    with _house_style():
        return page.compose(
            subject,
            theme,
            subtitle=subtitle,
            note=wording.source_note(subject.result),
            notice=notice,
            imagery=imagery,
            size=size,
        )


def save_figure(figure: Figure, path: Path) -> None:
    with _house_style():
        figure.savefig(path, dpi=page.DPI, metadata={"Title": figure.get_label()})


def save_png(figure: Figure, path: Path) -> None:
    """Save without the alpha band that matplotlib writes, which documents are slow to embed."""
    with _house_style():
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    about = PngInfo()
    about.add_text("Title", str(figure.get_label()))
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(path, pnginfo=about, dpi=(page.DPI, page.DPI))
