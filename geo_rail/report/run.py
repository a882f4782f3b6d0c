"""`report`: the SIP appendix in every format."""

from collections.abc import Sequence

from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError, as_list
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import TableSource
from geo_rail.findings import findings_frame, joined_notices, log, no_effect
from geo_rail.inputs.zones import read_zones
from geo_rail.operations.values import parse_distance
from geo_rail.report.content import Author
from geo_rail.report.document import Document, printable
from geo_rail.report.excel import write_excel
from geo_rail.report.html import write_html
from geo_rail.report.logo import read_logo
from geo_rail.report.pdf import write_pdf
from geo_rail.report.series import Series
from geo_rail.report.word import write_word
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, resolve_area
from geo_rail.result.model import ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.result.views import as_shown
from geo_rail.settings import ConfigLike, load_config

WRITERS = {
    "appendix.pdf": write_pdf,
    "appendix.docx": write_word,
    "appendix.html": write_html,
    "tables.xlsx": write_excel,
}
_USUAL_DISTANCE = "500m"
_CRITERIA = ("NOX", "PM25-PRI", "PM10-PRI", "VOC", "CO", "SO2", "NH3")


def write_report(
    result: ResultLike,
    output: PathLike,
    *,
    areas: AreaLike | Sequence[AreaLike] = (),
    series: Sequence[ResultLike] = (),
    pollutants: str | Sequence[str] = (),
    period: str = "annual",
    zones: TableSource | None = None,
    people_within: str | None = None,
    title: str | None = None,
    agency: str | None = None,
    appendix: str | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write the appendix as PDF, Word and HTML, with a workbook and figures, in `output`.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        The folder to write in.
    areas : list, optional
        Each, as for `draw_map`, gets a table and maps of its own. By default there are none.
    series : list of Allocation or path, optional
        Later years and other scenarios, for a trend table, a chart and maps of the change.
    pollutants : str or list of str, optional
        Each is tabled by county and mapped. By default the criteria pollutants are tabled, and the
        first is mapped. "CO2e" is in metric tonnes.
    period : str, default "annual"
        Short tons a year; or with "summer-weekday", annual / 365 x `summer_weekday_factor`.
    zones : path or GeoDataFrame, optional
        Polygons, such as tracts, for a map, the top zones, and the people near the rail.
    people_within : str, optional
        How near, such as "1km". By default "500m", if the zones have a `population`.
    title : str, optional
        The appendix's title. By default, as for the next two, that in the config's ``[report]``.
    agency : str, optional
        Printed above the title.
    appendix : str, optional
        The letter that numbers its sections, tables and pages, such as "C".
    config : path or dict, optional
        Settings, such as named areas, a notice and a logo. By default the built-in ones.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The three documents, the workbook and the folder of figures.
    Raises
    ------
    GeoRailError
        If the result does not balance, an area or pollutant is not in it, or the files cannot be
        written.

    Examples
    --------
    >>> geo_rail.write_report("result.gpkg", "appendix", appendix="C").files[0].name
    'appendix.pdf'
    """
    folder = outputs.check_folder(output, overwrite, WRITERS)
    settings = load_config(config)
    logo = read_logo(settings)
    parse_distance(people_within, "--people-within")
    as_allocated, name = load_result(result)
    allocation = as_shown(as_allocated, pollutants, settings, period)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    if selection.named(pollutants):
        tabled = mapped = codes
    else:
        tabled = [code for code in codes if code in _CRITERIA] or codes
        mapped = codes[:1]
    whole = resolve_area(None, allocation, settings)
    chosen = [resolve_area(area, allocation, settings) for area in as_list(areas)]
    results = [as_allocated, *(load_result(other)[0] for other in series)]
    if len({wording.period(each) for each in results}) < len(results):
        raise GeoRailError("Two results of the series have the same year and scenario. Keep one.")
    front = settings.report
    findings = selection.gaps(allocation, tabled)
    findings += [finding for area in chosen for finding in area.findings]
    places = None if zones is None else read_zones(zones, settings)
    if places and "population" in places.table.roles:
        people_within = people_within or _USUAL_DISTANCE
    if people_within and not places:
        findings.append(no_effect("--people-within", "it goes with --zones"))
    findings += settings.unused_options()
    document = Document(
        title=printable(title or front.title),
        subtitle=", ".join(filter(None, [whole.name, wording.period(allocation)])),
        agency=printable(agency or front.agency),
        letter=printable(appendix or front.appendix),
        notice=printable(joined_notices(allocation.provenance.get("notice"), settings.notice)),
        logo=logo,
    )
    inputs = [protected(allocation), areas, zones, settings.path, logo and logo.source]
    with staging.staged_folder(folder, overwrite, inputs, "report") as stage:
        (stage / "figures").mkdir()
        author = Author(allocation, document, whole, stage / "figures")
        of_study = Series(results, period, settings.updated({"notice": document.notice}))
        author.write(tabled, mapped, chosen, of_study, places, people_within)
        author.draw_maps(settings.map.basemap)
        log.info("Writing the appendix")
        in_threads(lambda file: WRITERS[file](document, stage / file), WRITERS)
    findings += author.findings
    if places:
        findings += places.table.findings
    files = [folder / file for file in [*WRITERS, "figures"]]
    return Written(files, findings_frame(findings))
