"""The review as KML, for Google Earth."""

from html import escape
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from geo_rail.qa.cards import Card

# Each folder's name, and its colour as KML writes it: alpha, blue, green, red.
_FOLDERS = {
    "error": ("Errors", "ff3c14dc"),
    "warning": ("Warnings", "ff00a5ff"),
    "info": ("Info", "ffffc864"),
    "ok": ("No findings", "ffffffff"),
    "candidate": ("Candidate yards", "ff64dc32"),
    "suggestion": ("Suggested points", "ffffd500"),
}


def _child(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = text


def write_kml(cards: list[Card], title: str, notice: str, path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _child(document, "name", f"Yard review: {title}")
    _child(document, "description", escape(notice))
    for kind, (_, colour) in _FOLDERS.items():
        _child(SubElement(SubElement(document, "Style", id=kind), "IconStyle"), "color", colour)
    places = [(card.severity, card, card.longitude, card.latitude) for card in cards]
    places += [
        ("suggestion", c, c.suggestion.get("longitude"), c.suggestion.get("latitude"))
        for c in cards
    ]
    for kind, (name, _) in _FOLDERS.items():
        folder = SubElement(document, "Folder")
        _child(folder, "name", name)
        for group, card, x, y in places:
            is_placed = x is not None and y is not None and abs(x) <= 180 and abs(y) <= 90
            if group != kind or (kind == "suggestion" and not is_placed):
                continue
            mark = SubElement(folder, "Placemark")
            _child(mark, "name", f"{card.yard_id} {card.name}".strip())
            # Google Earth reads a description as HTML, after the XML.
            lines = [card.county, *(finding["message"] for finding in card.findings)]
            _child(mark, "description", "<br>".join(map(escape, lines)))
            _child(mark, "styleUrl", f"#{kind}")
            if is_placed:
                _child(SubElement(mark, "Point"), "coordinates", f"{x:.7f},{y:.7f}")
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
