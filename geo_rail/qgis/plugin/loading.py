"""Adding what a tool wrote to the project. Styles, labels and aliases are in the file itself."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsRelation, QgsRelationContext, QgsVectorLayer


def load_group(path: Path, names: list[str], project: Any) -> None:
    """Add those of the named layers that a GeoPackage has, as a group at the top."""
    found = {name: QgsVectorLayer(f"{path}|layername={name}", name, "ogr") for name in names}
    loaded = {name: layer for name, layer in found.items() if layer.isValid()}
    if not loaded:
        return
    group = project.layerTreeRoot().insertGroup(0, path.stem)
    for layer in loaded.values():
        project.addMapLayer(layer, False)
        group.addLayer(layer)
    if "segments" in loaded and "segment_sources" in loaded:
        _relate(loaded["segments"], loaded["segment_sources"], project)


def _relate(segments: Any, sources: Any, project: Any) -> None:
    """Make a segment's form list its tons by source."""
    relation = QgsRelation(QgsRelationContext(project))
    relation.setId(f"sources_of_{segments.id()}")
    relation.setName("Tons by source")
    relation.setReferencedLayer(segments.id())
    relation.setReferencingLayer(sources.id())
    relation.addFieldPair("segment_id", "segment_id")
    project.relationManager().addRelation(relation)
