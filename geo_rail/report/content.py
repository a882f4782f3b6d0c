"""What the appendix says, in order."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from geo_rail import pollutants
from geo_rail.display import amount
from geo_rail.errors import counted
from geo_rail.findings import Finding, log
from geo_rail.inputs.zones import Zones
from geo_rail.maps import draw
from geo_rail.maps.area_themes import zone_density
from geo_rail.maps.marks import Subject, Theme
from geo_rail.report import tables
from geo_rail.report.document import FIGURE_INCHES, Document, Figure, Table, printable
from geo_rail.report.findings import describe_findings
from geo_rail.report.method import describe_method
from geo_rail.report.series import Series, describe_series
from geo_rail.report.totals import describe_totals
from geo_rail.report.zones import describe_zones
from geo_rail.result import selection, wording
from geo_rail.result.area import Area, area_around
from geo_rail.result.balance import TOLERANCE
from geo_rail.result.model import Allocation
from geo_rail.settings import Config
from geo_rail.sources import SOURCES
from geo_rail.zones.tons import tons_by_zone

_POLLUTANTS_A_TABLE = 7


class _MapDue(NamedTuple):
    """A map that the document has room for, and that is still to be drawn."""

    block: int
    area: Area
    code: str
    theme_of: Callable[[Subject], Theme]
    path: Path


class Author:
    """Fills a document from a result, drawing its figures into a folder."""

    def __init__(self, result: Allocation, document: Document, whole: Area, folder: Path) -> None:
        self.result = result
        self.doc = document
        self.whole = whole
        self.folder = folder
        self.sources = [source for source in SOURCES if source in set(result.balance["source"])]
        self.findings: list[Finding] = []
        self._maps_due: list[_MapDue] = []

    def write(
        self,
        tabled: list[str],
        mapped: list[str],
        areas: list[Area],
        series: Series,
        zones: Zones | None = None,
        people_within: str | None = None,
    ) -> None:
        """Add every section. Those that are about one pollutant take the first that is mapped."""
        lead = mapped[0]
        self._summary(lead)
        for area in areas:
            self._area_totals(area, tabled)
        describe_totals(self.doc, self.result, self.sources, tabled)
        describe_method(self.doc, self.result, self.sources)
        self.doc.heading("Maps")
        self._maps(self.whole, mapped, ["counties", "yards", "mgt", "traffic-basis", "method"])
        for area in areas:
            self._maps(area, mapped, ["yards"])
        if zones:
            self._zones(zones, lead, people_within, series.config)
        if len(series.results) > 1:
            describe_series(self.doc, series, self.whole.name, lead, self.folder)
        self._counties(tabled)
        self._segments_and_yards(lead)
        self._quality(lead)

    def draw_maps(self, has_basemap: bool) -> None:
        """Draw the maps that `write` left room for, and give them their captions."""
        period = wording.period(self.result)
        for count, due in enumerate(self._maps_due, start=1):
            log.info("Drawing figure %d of %d", count, len(self._maps_due))
            subject = Subject(self.result, due.area, due.code, self.sources, None)
            theme = due.theme_of(subject)
            drawing = draw.render(
                subject, theme, period, self.doc.notice, size=FIGURE_INCHES, has_basemap=has_basemap
            )
            draw.save_png(drawing, due.path)
            figure = cast(Figure, self.doc.blocks[due.block])
            self.doc.blocks[due.block] = figure._replace(
                caption=printable(f"{theme.title}, {due.area.name}"),
                alt=printable(f"Map. {drawing.get_label()}"),
            )

    def _tons(self, value: float, code: str) -> str:
        return f"{amount(value)} {pollutants.unit(code)}"

    def _summary(self, code: str) -> None:
        year = f"{self.result.year} " if self.result.year else ""
        scenario = self.result.provenance.get("scenario")
        self.doc.heading("Summary")
        self.doc.say(
            f"This appendix allocates {year}county locomotive emissions in {self.whole.name} to "
            "rail segments and yards.",
            f"The scenario is {scenario}." if scenario else "",
            self._where_the_tons_are(code),
            f"{self.doc.next_table()} gives every pollutant by source. Tons are short tons, and "
            "totals are taken before rounding.",
            wording.units_note(self.result),
        )
        self.doc.add(tables.by_source(self.result))

    def _where_the_tons_are(self, code: str) -> str:
        result = self.result
        column = pollutants.column_of(code)
        on_track = result.segments[column].sum()
        at_yards = result.yards[column].sum()
        unallocated = result.unallocated[column].sum()
        total = self._tons(on_track + at_yards + unallocated, code)
        counties = counted(result.balance["fips"].nunique(), "county", "counties")
        segments = counted(len(result.segments), "segment")
        miles = result.segments["length_mi"].sum()

        parts = [f"{amount(on_track)} are on {segments} ({miles:,.0f} miles)"]
        if at_yards:
            parts.append(f"{amount(at_yards)} are at {counted(len(result.yards), 'yard')}")
        parts.append(f"and {amount(unallocated) if unallocated else 'none'} are unallocated")
        what = f"{total} per {wording.timespan(result)} of {pollutants.label(code)}"
        return f"Of {what} in {counties}, {', '.join(parts)}."

    def _has_anything_for(self, area: Area, kind: str) -> bool:
        if kind == "yards":
            return not area.yards(selection.yards_of(self.result, self.sources)).empty
        if kind == "mgt":
            return self.result.provenance["has_density"] == "True"
        if kind == "traffic-basis":
            return self.result.provenance["class1_weight"] == "inferred"
        return True

    def _figure(self, area: Area, code: str, kind: str) -> None:
        if self._has_anything_for(area, kind):
            self._leave_room(area, code, kind, draw.THEMES[kind])

    def _zones(self, zones: Zones, code: str, people_within: str | None, config: Config) -> None:
        zoned = tons_by_zone(self.result, zones, [code], self.sources)
        self.findings += zoned.findings
        self.findings += describe_zones(self.doc, self.result, zoned, code, people_within)
        area = area_around(zones.shapes, self.result, config)
        self._leave_room(area, code, "zones", partial(zone_density, zoned=zoned))

    def _leave_room(
        self, area: Area, code: str, kind: str, theme_of: Callable[[Subject], Theme]
    ) -> None:
        number = len(self.doc.figures) + 1
        path = self.folder / f"figure_{number:02}_{kind}.png"
        self._maps_due.append(_MapDue(len(self.doc.blocks), area, code, theme_of, path))
        self.doc.blocks.append(Figure(number, "", "", path))

    def _maps(self, area: Area, codes: list[str], kinds: list[str]) -> None:
        self.doc.heading(area.name, 2)
        for code in codes:
            self._figure(area, code, "tons-per-mile")
        for kind in kinds:
            self._figure(area, codes[0], kind)

    def _area_totals(self, area: Area, codes: list[str]) -> None:
        parts = {
            "On segments": area.segments(self.result.segments, pollutants.columns_of(codes)),
            "At yards": area.yards(self.result.yards),
        }
        apart = {}
        unallocated = area.rows(self.result.unallocated)
        self.doc.heading(area.name, 2)
        if area.polygon is None:
            parts["Unallocated"] = unallocated
            self.doc.say(f"Counties: {', '.join(area.counties['name'])}.", area.note)
        else:
            apart["Unallocated, whole counties"] = unallocated
            self.doc.say(
                "A segment that crosses the area's boundary counts by its length inside. "
                "Unallocated emissions have no place within a county. Those of the counties that "
                "the area overlaps are shown apart, and are not in its total.",
                area.note,
            )
        self.doc.add(tables.for_area(self.result, area, parts, apart, codes))
        self.doc.add(tables.area_by_source(self.result, area, self.sources, codes))

    def _counties(self, codes: list[str]) -> None:
        doc = self.doc
        result = self.result
        doc.heading("Emissions by county")
        doc.say(
            "Counties show their whole totals, unallocated emissions included. Those with no "
            "input are left out."
        )
        for first in range(0, len(codes), _POLLUTANTS_A_TABLE):
            doc.add(tables.by_county(result, codes[first : first + _POLLUTANTS_A_TABLE]))
        if codes != result.pollutants:
            doc.workbook_only.append(
                tables.by_county(result, result.pollutants, "By county, all pollutants")
            )

    def _segments_and_yards(self, lead: str) -> None:
        doc = self.doc
        result = self.result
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
        doc = self.doc
        result = self.result
        doc.heading("Quality assurance")
        if wording.timespan(result) != "year":
            doc.say("Tons that are quoted in the sentences of this section are for the whole year.")
        doc.heading("Balance", 2)
        doc.say(
            "For every county, source and pollutant, the input equals the allocated plus the "
            f"unallocated emissions, to one part in {1 / TOLERANCE:,.0f}. This was checked again "
            "from the segments and yards when this appendix was made."
        )
        doc.add(tables.balance(result))
        doc.heading("Fallbacks and unallocated emissions", 2)
        doc.add(tables.methods(result, code))
        self._add_if_any(tables.fallbacks(result, code), "No county needed a fallback.")
        self._add_if_any(tables.unallocated(result, code), "No emissions are unallocated.")
        doc.heading("Choice of Class I weight", 2)
        doc.say(self._weight_difference())
        describe_findings(doc, result)
        doc.heading("Provenance", 2)
        doc.add(tables.provenance(result))

    def _add_if_any(self, table: Table, otherwise: str) -> None:
        if len(table.rows) > 1:  # it always has a total
            self.doc.add(table)
        else:
            self.doc.say(otherwise)

    def _weight_difference(self) -> str:
        entries = self.result.provenance
        code = self.result.pollutants[0]
        if "class1_difference.moved_tons" not in entries:
            lacks = "no traffic density"
            if entries["has_density"] == "True":
                lacks = "no Class I main line with emissions"
            return (
                "The published and ton-mile weights cannot be compared, because the network has "
                f"{lacks}."
            )
        percent = float(entries["class1_difference.mean_county_percent"])
        tons = float(entries["class1_difference.moved_tons"])
        ratio = float(entries["class1_difference.largest_ratio"])
        return (
            "The published weight uses a link's traffic category alone; the ton-mile weight also "
            "uses its length. Both give the same county totals. Changing from one to the other "
            f"moves {percent:.0f}% of the average county's Class I emissions between segments, or "
            f"{self._tons(tons, code)} per year of {pollutants.label(code)} in all, and changes "
            f"one segment by a factor of {ratio:,.0f}. This appendix uses the "
            f"{entries['class1_weight']} weight."
        )
