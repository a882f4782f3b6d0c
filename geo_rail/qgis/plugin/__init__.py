"""geo_rail in QGIS's Processing Toolbox. It only runs the geo-rail command."""

from __future__ import annotations

from typing import Any


def classFactory(interface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
