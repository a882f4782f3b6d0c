"""The QGIS plugin. Nothing here imports plugin/, which runs in QGIS's own Python."""
