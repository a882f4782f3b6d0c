"""`report`: the SIP appendix in every format."""

from collections.abc import Sequence

from geo_rail.errors import GeoRailError, as_list
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import findings_frame, joined_notices, log
from geo_rail.parallel import in_threads
from geo_rail.processes import helpers_for
from geo_rail.report.content import Author
from geo_rail.report.document import Document, printable
from geo_rail.report.excel import write_excel
from geo_rail.report.html import write_html
from geo_rail.report.pdf import write_pdf
from geo_rail.report.word import write_word
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, resolve_area
from geo_rail.result.model import ResultLike, load_result, protected
from geo_rail.settings import ConfigLike, load_config

WRITERS = {
    "appendix.pdf": write_pdf,
    "appendix.docx": write_word,
    "appendix.html": write_html,
    "tables.xlsx": write_excel,
}
_MANY_COUNTIES = 20
"""Maps of more than these are slow enough to repay the start of another process."""
_CRITERIA = ("NOX", "PM25-PRI", "PM10-PRI", "VOC", "CO", "SO2", "NH3")


def write_report(
    result: ResultLike,
    output: PathLike,
    *,
    areas: AreaLike | Sequence[AreaLike] = (),
    series: Sequence[ResultLike] = (),
    pollutants: str | Sequence[str] = (),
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
    output : path
        A folder.
    areas : list, optional
        Each, as for `draw_map`, gets a table and maps of its own.
    series : list of Allocation or path, optional
        Later years and other scenarios, for a trend table, a chart and maps of the change.
    pollutants : str or list, optional
        Each is tabled by county and mapped. By default the criteria pollutants are tabled, and the
        first is mapped.
    title, agency, appendix : str, optional
        These override the config's ``[report]``. `appendix` is its letter.
    config : path or dict, optional
    overwrite : bool

    Returns
    -------
    Written

    Examples
    --------
    >>> geo_rail.write_report("result.gpkg", "appendix", appendix="C").files[0].name
    'appendix.pdf'
    """
    folder = outputs.check_folder(output, overwrite, WRITERS)
    settings = load_config(config)
    allocation, name = load_result(result)
    pollutants = selection.named(pollutants)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    tabled = codes if pollutants else [code for code in codes if code in _CRITERIA] or codes
    whole = resolve_area(None, allocation, settings)
    chosen = [resolve_area(area, allocation, settings) for area in as_list(areas)]
    results = [allocation, *(load_result(other)[0] for other in series)]
    if len({wording.period(each) for each in results}) < len(results):
        raise GeoRailError("Two results of the series have the same year and scenario. Keep one.")
    front = settings.report
    findings = settings.unused_options() + selection.gaps(allocation, tabled)
    document = Document(
        title=printable(title or front.title),
        subtitle=", ".join(filter(None, [whole.name, wording.period(allocation)])),
        agency=printable(agency or front.agency),
        letter=printable(appendix or front.appendix),
        notice=printable(joined_notices(allocation.provenance.get("notice"), settings.notice)),
    )
    inputs = [protected(allocation), areas, settings.path]
    with (
        helpers_for(
            "geo_rail.report.content", len(allocation.counties) > _MANY_COUNTIES
        ) as helpers,
        outputs.staged_folder(folder, overwrite, inputs, "report") as stage,
    ):
        (stage / "figures").mkdir()
        author = Author(allocation, document, whole, stage / "figures")
        author.write(tabled, codes if pollutants else codes[:1], chosen, results)
        author.draw_maps(helpers)
        log.info("Writing the appendix")
        in_threads(lambda file: WRITERS[file](document, stage / file), WRITERS)
    return Written(
        [*(folder / file for file in WRITERS), folder / "figures"], findings_frame(findings)
    )
