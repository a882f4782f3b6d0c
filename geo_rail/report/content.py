"""What the appendix says, in order."""

from functools import partial
from pathlib import Path
from typing import cast

from geo_rail import pollutants
from geo_rail.display import amount
from geo_rail.errors import counted
from geo_rail.maps import draw
from geo_rail.maps.marks import Subject
from geo_rail.processes import Helper, share
from geo_rail.report import tables
from geo_rail.report.document import FIGURE_INCHES, Document, Figure, printable
from geo_rail.report.findings import describe_findings
from geo_rail.report.method import describe_method
from geo_rail.report.series import describe_series
from geo_rail.report.totals import describe_totals
from geo_rail.result import selection, wording
from geo_rail.result.area import Area
from geo_rail.result.balance import TOLERANCE
from geo_rail.result.model import Allocation
from geo_rail.sources import SOURCES

_PER_TABLE = 7


def _draw_map(
    result: Allocation, sources: list[str], notice: str, due: tuple[Area, str, str, Path]
) -> tuple[str, str]:
    """Write a map, and give its caption and its alternative text."""
    area, code, kind, path = due
    subject = Subject(result, area, code, sources, None)
    theme = draw.THEMES[kind](subject)
    figure = draw.render(subject, theme, wording.period(result), notice, size=FIGURE_INCHES)
    draw.save_png(figure, path)
    return printable(f"{theme.title}, {area.name}"), printable(f"Map. {figure.get_label()}")


class Author:
    """Fills a document from a result, drawing its figures into a folder."""

    def __init__(self, result: Allocation, document: Document, whole: Area, folder: Path) -> None:
        self.result, self.doc, self.whole, self.folder = result, document, whole, folder
        self._maps_due: dict[int, tuple[Area, str, str, Path]] = {}
        self.sources = [source for source in SOURCES if source in set(result.balance["source"])]

    def write(
        self, tabled: list[str], mapped: list[str], areas: list[Area], series: list[Allocation]
    ) -> None:
        self._summary(mapped[0])
        for area in areas:
            self._area_totals(area, tabled)
        describe_totals(self.doc, self.result, self.sources, tabled)
        describe_method(self.doc, self.result, self.sources)
        self.doc.heading("Maps")
        self._maps(self.whole, mapped, ["counties", "yards", "mgt", "traffic-basis", "method"])
        for area in areas:
            self._maps(area, mapped, ["yards"])
        if len(series) > 1:
            describe_series(self.doc, series, self.whole.name, mapped[0], self.folder)
        self._details(tabled, mapped[0])
        self._quality(mapped[0])

    def draw_maps(self, helpers: list[Helper]) -> None:
        """Draw the maps that `write` left room for, and give them their captions."""
        blocks, due = self.doc.blocks, self._maps_due
        one = partial(_draw_map, self.result, self.sources, self.doc.notice)
        drawn = share(one, list(due.values()), helpers, "Drawing figure")
        for at, (caption, alt) in zip(due, drawn, strict=True):
            blocks[at] = cast(Figure, blocks[at])._replace(caption=caption, alt=alt)

    def _tons(self, value: float, code: str) -> str:
        return f"{amount(value)} {pollutants.unit(code)}"

    def _summary(self, code: str) -> None:
        doc, result, value = self.doc, self.result, pollutants.column_of(code)
        track, yards, left = (
            f[value].sum() for f in (result.segments, result.yards, result.unallocated)
        )
        at_yards = f"{amount(yards)} are at {counted(len(result.yards), 'yard')}, " if yards else ""
        doc.heading("Summary")
        doc.say(
            f"This appendix allocates {f'{result.year} ' if result.year else ''}county locomotive "
            f"emissions in {self.whole.name} to rail segments and yards.",
            f"The scenario is {name}." if (name := result.provenance.get("scenario")) else "",
            f"Of {self._tons(track + yards + left, code)} per year of {pollutants.label(code)} in "
            f"{counted(result.balance['fips'].nunique(), 'county', 'counties')}, {amount(track)} "
            f"are on {counted(len(result.segments), 'segment')} "
            f"({result.segments['length_mi'].sum():,.0f} miles), {at_yards}and "
            f"{amount(left) if left else 'none'} are unallocated.",
            f"{doc.next_table()} gives every pollutant by source. Tons are short tons, and totals "
            "are taken before rounding.",
        )
        doc.add(tables.by_source(result))

    def _figure(self, area: Area, code: str, kind: str) -> None:
        doc, entries = self.doc, self.result.provenance
        if (
            (kind == "yards" and area.yards(selection.yards_of(self.result, self.sources)).empty)
            or (kind == "mgt" and entries["has_density"] != "True")
            or (kind == "traffic-basis" and entries["class1_weight"] != "inferred")
        ):
            return
        number = len(doc.figures) + 1
        path = self.folder / f"figure_{number:02}_{kind}.png"
        self._maps_due[len(doc.blocks)] = area, code, kind, path
        doc.blocks.append(Figure(number, "", "", path))

    def _maps(self, area: Area, codes: list[str], kinds: list[str]) -> None:
        self.doc.heading(area.name, 2)
        for code in codes:
            self._figure(area, code, "tons-per-mile")
        for kind in kinds:
            self._figure(area, codes[0], kind)

    def _area_totals(self, area: Area, codes: list[str]) -> None:
        values = pollutants.columns_of(codes)
        parts = {
            "On segments": area.segments(self.result.segments, values),
            "At yards": area.yards(self.result.yards),
        }
        unallocated = area.rows(self.result.unallocated)
        apart = {}
        if area.polygon is None:
            parts["Unallocated"] = unallocated
        else:  # they have no place within their county, so a polygon cannot claim them
            apart["Unallocated, whole counties"] = unallocated
        self.doc.heading(area.name, 2)
        self.doc.say(
            f"Counties: {', '.join(area.counties['name'])}."
            if area.polygon is None
            else "A segment that crosses the area's boundary counts by its length inside. "
            "Unallocated emissions have no place within a county. Those of the counties that the "
            "area overlaps are shown apart, and are not in its total."
        )
        self.doc.add(tables.for_area(area.name, parts, apart, codes))

    def _details(self, codes: list[str], lead: str) -> None:
        doc, result = self.doc, self.result
        doc.heading("Emissions by county")
        doc.say(
            "Counties show their whole totals, unallocated emissions included. Those with no "
            "input are left out."
        )
        for at in range(0, len(codes), _PER_TABLE):
            doc.add(tables.by_county(result, codes[at : at + _PER_TABLE]))
        if codes != result.pollutants:
            doc.workbook_only.append(
                tables.by_county(result, result.pollutants, "By county, all pollutants")
            )
        doc.heading("Segments and yards")
        if len(result.segments):
            doc.add(tables.top_segments(result, lead))
        else:
            doc.say("No segment has emissions.")
        can_be_ranked = selection.has_own_measure(result.yards)
        if not can_be_ranked.all():
            doc.say(
                'A yard whose method is "Equal" has an equal share of its county\'s yard '
                "emissions. That says nothing of its own size or activity, so it is not ranked."
            )
        if len(result.yards) > tables.TOP and can_be_ranked.any():
            doc.add(tables.yards(result, lead, top=True))
        if len(result.yards):
            doc.add(tables.yards(result, lead, top=False))
        else:
            doc.say("This result has no yard points.")

    def _quality(self, code: str) -> None:
        doc, result = self.doc, self.result
        doc.heading("Quality assurance")
        doc.heading("Balance", 2)
        doc.say(
            "For every county, source and pollutant, the input equals the allocated plus the "
            f"unallocated emissions, to one part in {1 / TOLERANCE:,.0f}. This was checked again "
            "from the segments and yards when this appendix was made."
        )
        doc.add(tables.balance(result))
        doc.heading("Fallbacks and unallocated emissions", 2)
        doc.add(tables.methods(result, code))
        for table, otherwise in (
            (tables.fallbacks(result, code), "No county needed a fallback."),
            (tables.unallocated(result, code), "No emissions are unallocated."),
        ):
            if len(table.rows) > 1:
                doc.add(table)
            else:
                doc.say(otherwise)
        doc.heading("Choice of Class I weight", 2)
        doc.say(self._weight_difference())
        describe_findings(doc, result)
        doc.heading("Provenance", 2)
        doc.add(tables.provenance(result))

    def _weight_difference(self) -> str:
        entries, code = self.result.provenance, self.result.pollutants[0]
        if "class1_difference.moved_tons" not in entries:
            lacks = (
                "no Class I main line with emissions"
                if entries["has_density"] == "True"
                else "no traffic density"
            )
            return (
                "The published and ton-mile weights cannot be compared, because the network has "
                f"{lacks}."
            )
        percent, tons, ratio = (
            float(entries[f"class1_difference.{k}"])
            for k in ("mean_county_percent", "moved_tons", "largest_ratio")
        )
        return (
            "The published weight uses a link's traffic category alone; the ton-mile weight also "
            "uses its length. Both give the same county totals. Changing from one to the other "
            f"moves {percent:.0f}% of the average county's Class I emissions between segments, or "
            f"{self._tons(tons, code)} per year of {pollutants.label(code)} in all, and changes "
            f"one segment by a factor of {ratio:,.0f}. This appendix uses the "
            f"{entries['class1_weight']} weight."
        )
