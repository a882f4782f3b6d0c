"""The appendix's account of the method, as the run applied it."""

from geo_rail import pollutants
from geo_rail.pollutants import END, SUB
from geo_rail.report import tables
from geo_rail.report.document import Document, Equation
from geo_rail.result import wording
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS, PASSENGER

_I = f"{SUB}i{END}"
_CLASS1_EQUATIONS = {
    "published": f"w{_I} = A{_I} × f{_I}",
    "ton-miles": f"w{_I} = A{_I} × L{_I}",
    "length": f"w{_I} = L{_I}",
    "inferred": f"w{_I} = T{_I} × L{_I}",
}
_FALLBACKS = {
    "own_branch": "the source's own industrial leads and sidings",
    "any_main": "any main line",
    "any_active": "any active track",
}


def describe_method(doc: Document, result: Allocation, sources: list[str]) -> None:
    entries = result.provenance
    used = set(result.segment_sources["method"]) | set(result.yards["method"])
    doc.heading("Method")
    doc.say(
        "A county's total E for one source and pollutant is shared among that county's "
        "segments or yards, i, by a weight w:"
    )
    doc.blocks.append(Equation(f"E{_I} = E × w{_I} / Σw"))
    join = wording.setting(result, "join")
    cutting = (
        "cut at county boundaries. Track along a boundary counts once, and a piece under "
        f"{join['sliver_m']:g} m stays with the rest of its link."
    )
    doc.say(
        "The same shares apply to every pollutant. Abandoned, removed, out-of-service, "
        "ferry, trail and tourist track receives nothing.",
        f"Every link was {cutting}"
        if entries["county_join"] == "geometry"
        else f"A link with a valid county code stays whole in that county. Any other is {cutting}",
        f"Lengths are the miles in the network's {entries['length_field']} column."
        if entries["length_field"]
        else "Lengths are measured on the ground, from the network's geometry.",
    )
    if "class1" in sources:
        _class1(doc, result)
    if others := [LABELS[s] for s in sources if s not in ("class1", "yard")]:
        doc.heading("Other line haul", 2)
        doc.say(
            f"{' and '.join(others)} emissions go to the main line that the source owns or "
            "has rights on, by length.",
            "Passenger sources also take main line that is coded for their service."
            " Rapid transit, and track known to be electric, receive no passenger emissions."
            if set(sources) & set(PASSENGER) and "config.track" in entries
            else "",
        )
    if "yard" in sources:
        doc.heading("Yards", 2)
        doc.say(
            "A yard with reported emissions keeps them, and only the rest of the county "
            "total is shared."
            if "reported" in used
            else "",
            "Where all of a county's yards have an activity figure, its yard emissions are shared "
            "in proportion to it."
            if "yard_activity" in used
            else "",
            _yard_rule(result, "yard_activity" in used),
            "Where there is no yard point, they go to the county's yard track by length.",
            "A yard belongs to the county it lies in, but keeps its listed county within "
            f"{join['county_m']:,g} m of it.",
        )
    doc.heading("Fallbacks", 2)
    doc.say(
        "An inventory and a network seldom describe the same year. Where a county has "
        "line-haul emissions but no main line for their source, the emissions go by length "
        f"to the first of these that the county has: {'; '.join(_FALLBACKS.values())}.",
        f"Where the first choice has under {miles:g} miles, it shares with the next, by length."
        if "config.track" in entries and (miles := wording.setting(result, "track")["sliver_miles"])
        else "",
        "If it has none, they are listed as unallocated and remain in the county's total.",
        "Emissions on links outside the reference network were then moved to the nearest "
        "reference segment in the same county."
        if "input.reference.name" in entries
        else "",
    )


def _yard_rule(result: Allocation, is_second: bool) -> str:
    subject = "Elsewhere they" if is_second else "Yard emissions"
    if result.provenance.get("yard_weight") != "track":
        return f"{subject} are shared equally among the county's yard points."
    limits = wording.setting(result, "qa")
    least = wording.setting(result, "track")["least_yard_miles"]
    return (
        f"{subject} are shared by miles of yard track, as an estimate of each yard's size. A group "
        f"of yard tracks within {limits['yard_track_m']:,g} m of a listed yard counts for that "
        f"yard, and a yard with less track counts as {least:g} miles. A group of "
        f"{limits['candidate_miles']:g} mile or more with no listed yard keeps its share, on its "
        "own track."
    )


def _inferred(doc: Document, result: Allocation) -> None:
    code = result.provenance["inferred.pollutant"]
    doc.say(
        "L is the segment's length in miles, and T its relative traffic. T is an estimate, not a "
        f"count of trains. It was inferred from the county totals of {pollutants.label(code)} and "
        "from the network. Where a line is a county's only one, the total gives its emissions per "
        "mile. That value carries along the line into the next county, and leaves the rest of that "
        "county's total to its other lines. The fit keeps traffic steady along a line and adds it "
        "up at junctions. Where the totals say little, it leans on the number of tracks, traffic "
        "categories and similar attributes. County totals are unchanged."
    )
    doc.say(_self_test(result), f"{doc.next_table()} shows how firmly the traffic is known.")
    doc.add(tables.traffic_bases(result, result.pollutants[0]))


def _self_test(result: Allocation) -> str:
    if "inferred.tested" not in result.provenance:
        return ""
    tested, ours, length = (
        float(result.provenance[f"inferred.{key}"])
        for key in ("tested", "error_percent", "length_error_percent")
    )
    return (
        "As a test, a tenth of the counties at a time were left out, and their totals predicted "
        f"from the rest. Over {tested:,.0f} counties the errors add up to {ours:.0f}% of their "
        f"emissions, against {length:.0f}% when length alone is used. This tests county totals; "
        "no counts on single lines were compared."
    )


def _class1(doc: Document, result: Allocation) -> None:
    entries = result.provenance
    weight = entries["class1_weight"]
    doc.heading("Class I line haul", 2)
    doc.say(
        "Class I emissions go to main line that a Class I railroad owns or has rights on.",
        "The network has no traffic density." if entries["has_density"] != "True" else "",
        f"The weight is {wording.CLASS1_PHRASES[weight]}:",
    )
    doc.blocks.append(Equation(_CLASS1_EQUATIONS[weight]))
    if weight == "length":
        reason = entries.get("inferred.refused")
        doc.say(
            "L is the segment's length in miles.",
            f"Inferred traffic was asked for and not used, because {reason}." if reason else "",
            _self_test(result),
        )
        return
    if weight == "inferred":
        return _inferred(doc, result)
    doc.say(
        f"A is the allocation value in {doc.next_table()}.",
        "f is the segment's fraction of its link, which is 1 unless a county boundary cuts "
        "the link."
        if weight == "published"
        else "L is the segment's length in miles.",
        f"Categories were carried over from {entries['input.density_from.name']}."
        if "input.density_from.name" in entries
        else "",
    )
    doc.add(tables.allocation_values(result))
