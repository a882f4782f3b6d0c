"""`report`: the SIP appendix in every format."""

from collections.abc import Sequence

from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError, as_list
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import findings_frame, joined_notices, log
from geo_rail.report.content import Author
from geo_rail.report.document import Document, printable
from geo_rail.report.excel import write_excel
from geo_rail.report.html import write_html
from geo_rail.report.pdf import write_pdf
from geo_rail.report.word import write_word
from geo_rail.result import selection, wording
from geo_rail.result.area import AreaLike, resolve_area
from geo_rail.result.model import ResultLike, protected
from geo_rail.result.opening import load_result
from geo_rail.settings import ConfigLike, load_config

WRITERS = {
    "appendix.pdf": write_pdf,
    "appendix.docx": write_word,
    "appendix.html": write_html,
    "tables.xlsx": write_excel,
}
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
        What `allocate` returned, or its GeoPackage.
    output : path
        The folder to write in.
    areas : list, optional
        Each, as for `draw_map`, gets a table and maps of its own. By default there are none.
    series : list of Allocation or path, optional
        Later years and other scenarios, for a trend table, a chart and maps of the change.
    pollutants : str or list of str, optional
        Each is tabled by county and mapped. By default the criteria pollutants are tabled, and the
        first is mapped.
    title : str, optional
        The appendix's title. By default, as for the next two, that in the config's ``[report]``.
    agency : str, optional
        Printed above the title.
    appendix : str, optional
        The letter that numbers its sections, tables and pages, such as "C".
    config : path or dict, optional
        Settings, such as named areas and a notice. By default the built-in ones.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The three documents, the workbook and the folder of figures. Tons are short tons a year.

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
    allocation, name = load_result(result)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    if selection.named(pollutants):
        tabled = mapped = codes
    else:
        tabled = [code for code in codes if code in _CRITERIA] or codes
        mapped = codes[:1]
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
    with staging.staged_folder(folder, overwrite, inputs, "report") as stage:
        (stage / "figures").mkdir()
        author = Author(allocation, document, whole, stage / "figures")
        author.write(tabled, mapped, chosen, results)
        author.draw_maps()
        log.info("Writing the appendix")
        in_threads(lambda file: WRITERS[file](document, stage / file), WRITERS)
    files = [folder / file for file in [*WRITERS, "figures"]]
    return Written(files, findings_frame(findings))
