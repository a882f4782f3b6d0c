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
    folders = {}
    for kind, (name, _) in _FOLDERS.items():
        folders[kind] = SubElement(document, "Folder")
        _child(folders[kind], "name", name)
    for card in cards:
        listed_at = _coordinates(card.longitude, card.latitude)
        _add_placemark(folders[card.severity], card, card.severity, listed_at)
        if card.suggested_point:
            suggested_at = _coordinates(*card.suggested_point)
            _add_placemark(folders["suggestion"], card, "suggestion", suggested_at)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _coordinates(longitude: float | None, latitude: float | None) -> str:
    """Return a point as KML writes it, or nothing if it is not on the earth."""
    if longitude is None or latitude is None or abs(longitude) > 180 or abs(latitude) > 90:
        return ""
    return f"{longitude:.7f},{latitude:.7f}"


def _add_placemark(folder: Element, card: Card, style: str, coordinates: str) -> None:
    placemark = SubElement(folder, "Placemark")
    _child(placemark, "name", card.label)
    # Google Earth reads a description as HTML, after the XML.
    lines = [card.county, *(finding["message"] for finding in card.findings)]
    _child(placemark, "description", "<br>".join(escape(line) for line in lines))
    _child(placemark, "styleUrl", f"#{style}")
    if coordinates:
        _child(SubElement(placemark, "Point"), "coordinates", coordinates)
