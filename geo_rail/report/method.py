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
_FALLBACKS = "the source's own industrial leads and sidings; any main line; any active track"


def describe_method(doc: Document, result: Allocation, sources: list[str]) -> None:
    doc.heading("Method")
    doc.say(
        "A county's total E for one source and pollutant is shared among that county's "
        "segments or yards, i, by a weight w:"
    )
    doc.blocks.append(Equation(f"E{_I} = E × w{_I} / Σw"))
    doc.say(
        "The same shares apply to every pollutant. Abandoned, removed, out-of-service, "
        "ferry, trail and tourist track receives nothing.",
        _county_rule(result),
        _length_rule(result),
    )
    if "class1" in sources:
        _class1(doc, result)
    other_line_haul = [source for source in sources if source not in ("class1", "yard")]
    if other_line_haul:
        _other_line_haul(doc, result, other_line_haul)
    if "yard" in sources:
        _yards(doc, result)
    _fallbacks(doc, result)


def _county_rule(result: Allocation) -> str:
    sliver_m = wording.setting(result, "join")["sliver_m"]
    cutting = (
        "cut at county boundaries. Track along a boundary counts once, and a piece under "
        f"{sliver_m:g} m stays with the rest of its link."
    )
    if result.provenance["county_join"] == "geometry":
        return f"Every link was {cutting}"
    return f"A link with a valid county code stays whole in that county. Any other is {cutting}"


def _length_rule(result: Allocation) -> str:
    column = result.provenance["length_field"]
    if column:
        return f"Lengths are the miles in the network's {column} column."
    return "Lengths are measured on the ground, from the network's geometry."


def _has_track_rules(result: Allocation) -> bool:
    """Tell whether the run had the rules for passenger track and slivers, as the first had not."""
    return "config.track" in result.provenance


def _other_line_haul(doc: Document, result: Allocation, sources: list[str]) -> None:
    whose = " and ".join(LABELS[source] for source in sources)
    sentences = [
        f"{whose} emissions go to the main line that the source owns or has rights on, by length."
    ]
    if wording.counted_sources(result):
        sentences.append(
            f"In counties with traffic counts, those of {wording.counted_sources(result)} go by "
            "counts times miles instead. A count holds along its line to the next junction, or "
            "halfway to the next count. A line with none takes the mean of the county's counted "
            "lines."
        )
    if set(sources) & set(PASSENGER) and _has_track_rules(result):
        sentences.append(
            "Passenger sources also take main line that is coded for their service."
            " Rapid transit, and track known to be electric, receive no passenger emissions."
        )
    doc.heading("Other line haul", 2)
    doc.say(*sentences)


def _yards(doc: Document, result: Allocation) -> None:
    used = set(result.segment_sources["method"]) | set(result.yards["method"])
    county_m = wording.setting(result, "join")["county_m"]
    sentences = []
    if "reported" in used:
        sentences.append(
            "A yard with reported emissions keeps them, and only the rest of the county "
            "total is shared."
        )
    if "yard_activity" in used:
        sentences.append(
            "Where all of a county's yards have an activity figure, its yard emissions are shared "
            "in proportion to it."
        )
    sentences += [
        _yard_rule(result, is_second="yard_activity" in used),
        "Where there is no yard point, they go to the county's yard track by length.",
        "A yard belongs to the county it lies in, but keeps its listed county within "
        f"{county_m:,g} m of it.",
    ]
    doc.heading("Yards", 2)
    doc.say(*sentences)


def _fallbacks(doc: Document, result: Allocation) -> None:
    sentences = [
        "An inventory and a network seldom describe the same year. Where a county has "
        "line-haul emissions but no main line for their source, the emissions go by length "
        f"to the first of these that the county has: {_FALLBACKS}."
    ]
    miles = wording.setting(result, "track")["sliver_miles"] if _has_track_rules(result) else 0
    if miles:
        sentences.append(
            f"Where the first choice has under {miles:g} miles, it shares with the next, by length."
        )
    sentences.append(
        "If it has none, they are listed as unallocated and remain in the county's total."
    )
    if "input.reference.name" in result.provenance:
        sentences.append(
            "Emissions on links outside the reference network were then moved to the nearest "
            "reference segment in the same county."
        )
    doc.heading("Fallbacks", 2)
    doc.say(*sentences)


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
        "up at junctions. Where the totals say little, it leans on the number of tracks and "
        "similar attributes. County totals are unchanged."
    )
    doc.say(
        _evidence(result),
        _self_test(result),
        f"{doc.next_table()} shows how firmly the traffic is known.",
    )
    doc.add(tables.traffic_bases(result, result.pollutants[0]))


def _evidence(result: Allocation) -> str:
    sentences = []
    if "input.density_from.name" in result.provenance:
        older_network = result.provenance["input.density_from.name"]
        sentences.append(f"It is held loosely to the older traffic density of {older_network}.")
    elif result.provenance["has_density"] == "True":
        sentences.append("It keeps to the network's traffic density, where a link has one.")
    if wording.has_class1_counts(result):
        counts = result.provenance["input.traffic.name"]
        sentences.append(
            f"It is held to the traffic counts of {counts}, unless the totals and the lines around "
            "a count contradict it. The findings give a test of those counts."
        )
    return " ".join(sentences)


def _self_test(result: Allocation) -> str:
    if "inferred.tested" not in result.provenance:
        return ""
    tested = float(result.provenance["inferred.tested"])
    error = float(result.provenance["inferred.error_percent"])
    length_error = float(result.provenance["inferred.length_error_percent"])
    return (
        "As a test, a tenth of the counties at a time were left out, and their totals predicted "
        f"from the rest. Over {tested:,.0f} counties the errors add up to {error:.0f}% of their "
        f"emissions, against {length_error:.0f}% when length alone is used. This is a test of "
        "county totals, and not of links, whose emissions are harder to predict."
    )


def _class1(doc: Document, result: Allocation) -> None:
    entries = result.provenance
    weight = entries["class1_weight"]
    doc.heading("Class I line haul", 2)
    doc.say(
        "Class I emissions go to main line that a Class I railroad owns or has rights on.",
        "The network has no traffic density." if entries["has_density"] != "True" else "",
        f"The weight is {wording.class1_phrase(result)}:",
    )
    doc.blocks.append(Equation(_CLASS1_EQUATIONS[weight]))
    if weight == "length":
        reason = entries.get("inferred.refused")
        doc.say(
            "L is the segment's length in miles.",
            f"Inferred traffic was asked for and not used, because {reason}." if reason else "",
            _self_test(result),
        )
    elif weight == "inferred":
        _inferred(doc, result)
    else:
        _by_category(doc, result)


def _by_category(doc: Document, result: Allocation) -> None:
    sentences = [f"A is the allocation value in {doc.next_table()}."]
    if "has_tonnage" in result.provenance:
        sentences = [
            "A is the link's million gross tons a year. Where that is not known, it is the "
            f"allocation value in {doc.next_table()}."
        ]
    if result.provenance["class1_weight"] == "published":
        sentences.append(
            "f is the segment's fraction of its link, which is 1 unless a county boundary cuts "
            "the link."
        )
    else:
        sentences.append("L is the segment's length in miles.")
    if "input.density_from.name" in result.provenance:
        older_network = result.provenance["input.density_from.name"]
        sentences.append(f"Categories were carried over from {older_network}.")
    doc.say(*sentences)
    doc.add(tables.allocation_values(result))
