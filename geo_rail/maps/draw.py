"""`map`: one finished map of a result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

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
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding, joined_notices, log, no_effect
from geo_rail.grids.tons import grid_for, grid_result
from geo_rail.imagery.pictures import Imagery
from geo_rail.imagery.tiles import open_imagery
from geo_rail.inputs.zones import Zones, read_zones
from geo_rail.maps import area_themes, page, track_themes, yard_themes
from geo_rail.maps.difference import difference
from geo_rail.maps.marks import Subject, Theme
from geo_rail.operations import catalogue
from geo_rail.operations.values import MAP_KINDS, checked_breaks
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, area_around, resolve_area
from geo_rail.result.model import Allocation, ResultLike
from geo_rail.result.opening import load_result
from geo_rail.result.views import as_shown
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.sources import LABELS, SOURCES, source_of
from geo_rail.zones.tons import tons_by_zone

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
"""The kinds of map that need only a result. The others need a grid, zones or a baseline."""
_UNCLASSED_KINDS = ("mgt", "method", "traffic-basis", "yard-class", "yard-operator")


def draw_map(
    result: ResultLike,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    pollutant: str | None = None,
    period: str = "annual",
    sources: str | Sequence[str] = (),
    area: AreaLike | None = None,
    breaks: Sequence[float] | None = None,
    title: str | None = None,
    compare: ResultLike | None = None,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    zones: TableSource | None = None,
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
        traffic-basis, difference, grid or zones. By default the last three go with `compare`, a
        grid and `zones`; yards with the yard source alone; and otherwise tons-per-mile.
    pollutant : str, optional
        Such as "PM2.5", "fuel", or "CO2e", which is in metric tonnes. By default the result's
        first, which is NOx if it has any.
    period : str, default "annual"
        Short tons a year; or with "summer-weekday", annual / 365 x `summer_weekday_factor`.
    sources : str or list of str, optional
        Any of class1, class23, amtrak, commuter, yard and line-haul. By default all.
    area : str, list, path or GeoDataFrame, optional
        A state, a nonattainment area such as "2015 ozone: Dallas", a name in the config, counties
        by name or FIPS, or polygons. By default the whole result, or where the zones are.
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
    zones : path or GeoDataFrame, optional
        Polygons, such as tracts, to shade by tons per square mile.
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
        period=period,
        sources=sources,
        area=area,
        breaks=breaks,
        title=title,
        compare=compare,
        grid=grid,
        griddesc=griddesc,
        cell_size=cell_size,
        zones=zones,
        imagery=imagery,
        imagery_credit=imagery_credit,
        config=config,
        overwrite=overwrite,
    )
    for finding in findings:
        if finding.severity != "info":
            log.warning("%s", finding.message)
    return figure


def map_with_findings(
    result: ResultLike,
    output: PathLike | None = None,
    *,
    kind: str | None = None,
    pollutant: str | None = None,
    period: str = "annual",
    sources: str | Sequence[str] = (),
    area: AreaLike | None = None,
    breaks: Sequence[float] | None = None,
    title: str | None = None,
    compare: ResultLike | None = None,
    grid: str | None = None,
    griddesc: PathLike | None = None,
    cell_size: str | None = None,
    zones: TableSource | None = None,
    imagery: PathLike | None = None,
    imagery_credit: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> tuple[Figure, list[Finding]]:
    """Do all of `draw_map`, returning its warnings as findings, for a study to tell."""
    settings = load_config(config)
    request = _Request(
        kind, pollutant, period, selection.named(sources), area, grid, griddesc, cell_size, zones
    )
    kind = _checked_kind(request, has_baseline=compare is not None)
    target = None
    if output:
        target = outputs.check_target(output, overwrite, catalogue.MAP.endings, [imagery])
    allocation, name = load_result(result)
    log.info("Drawing the map")
    shaded = None if zones is None else read_zones(zones, settings)
    subject = _subject(allocation, name, request, shaded, settings)
    subject.breaks = checked_breaks(breaks)
    notices = [allocation.provenance.get("notice", ""), settings.notice]
    when = wording.period(allocation)
    if compare is None:
        theme = _theme(subject, kind, request, shaded)
    else:
        baseline, baseline_name = load_result(compare)
        baseline = as_shown(baseline, pollutant, settings, period)
        if not request.sources:  # the baseline may have a source that this result has not
            subject = replace(subject, sources=list(SOURCES))
        theme = difference(subject, name, baseline, baseline_name)
        notices.append(baseline.provenance.get("notice", ""))
        if when and wording.period(baseline) not in ("", when):
            when = f"{wording.period(baseline)} to {when}"
    theme.title = title or theme.title

    with ExitStack() as stack:
        behind = None
        if imagery:
            behind = stack.enter_context(closing(open_imagery(imagery, imagery_credit)))
        notice = joined_notices(*notices)
        figure = render(subject, theme, when, notice, behind, has_basemap=settings.map.basemap)
    if target:
        with staging.staged_file(target, overwrite) as scratch:
            save_figure(figure, scratch)

    findings = settings.unused_options() + theme.findings + subject.area.findings
    if shaded:
        findings += shaded.table.findings
    if kind not in _UNCLASSED_KINDS:
        findings += selection.gaps(subject.result, [subject.code], subject.sources)
    elif subject.breaks:
        findings.append(no_effect("--breaks", f"--kind {kind} has no classes of tons"))
    if imagery_credit and not imagery:
        findings.append(no_effect("--imagery-credit", "it goes with --imagery"))
    if pollutant and kind == "mgt":
        findings.append(no_effect("--pollutant", "--kind mgt shows traffic"))
    return figure, findings


class _Request(NamedTuple):
    """The arguments of `draw_map` that decide what is mapped."""

    kind: str | None = None
    pollutant: str | None = None
    period: str = "annual"
    sources: Sequence[str] = ()
    area: AreaLike | None = None
    grid: str | None = None
    griddesc: PathLike | None = None
    cell_size: str | None = None
    zones: TableSource | None = None

    @property
    def has_grid(self) -> bool:
        return bool(self.grid or self.griddesc or self.cell_size)


def _checked_kind(request: _Request, has_baseline: bool) -> str:
    kind = request.kind or ("difference" if has_baseline else _usual_kind(request))
    require_choice("kind", kind, MAP_KINDS)
    if (kind == "difference") != has_baseline:
        raise GeoRailError(
            "--kind difference and --compare OTHER.gpkg go together. Give both, or neither."
        )
    if request.has_grid and kind != "grid":
        raise GeoRailError(f"A grid has no use with --kind {kind}. Use --kind grid.")
    if (kind == "zones") != (request.zones is not None):
        raise GeoRailError(
            "--zones FILE makes a map of its own. Give it with no other --kind, grid or --compare."
        )
    return kind


def _usual_kind(request: _Request) -> str:
    if request.has_grid:
        return "grid"
    if request.zones is not None:
        return "zones"
    if [source_of(name) for name in request.sources] == ["yard"]:
        return "yards"
    return "tons-per-mile"


def _subject(
    result: Allocation, name: str, request: _Request, zones: Zones | None, config: Config
) -> Subject:
    result = as_shown(result, request.pollutant, config, request.period)
    if zones and request.area is None:
        place = area_around(zones.shapes, result, config)
    else:
        place = resolve_area(request.area, result, config)
    code = selection.pick_pollutants(result, request.pollutant, name)[0]
    return Subject(result, place, code, selection.pick_sources(result, request.sources, name), None)


def _theme(subject: Subject, kind: str, request: _Request, zones: Zones | None) -> Theme:
    result = subject.result
    if zones:
        zoned = tons_by_zone(result, zones, [subject.code], subject.sources)
        return area_themes.zone_density(subject, zoned)
    if kind == "grid":
        grid = grid_for(result, request.grid, request.griddesc, request.cell_size)
        gridded = grid_result(result, grid, [subject.code], subject.sources)
        return area_themes.cells(subject, gridded)
    return THEMES[kind](subject)


def shared_breaks(results: list[Allocation], options: dict[str, Any]) -> list[float] | None:
    """Choose class breaks that suit the map which `draw_map`'s options ask for, in every result."""
    request = _Request(**{key: options[key] for key in _Request._fields if key in options})
    config = load_config(options.get("config"))
    kind = _checked_kind(request, has_baseline=False)
    zones = None if request.zones is None else read_zones(request.zones, config)
    of_each = []
    for result in results:
        subject = _subject(result, "A result", request, zones, config)
        classed = _theme(subject, kind, request, zones).classed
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
    *,
    has_basemap: bool,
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
            has_basemap=has_basemap,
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
