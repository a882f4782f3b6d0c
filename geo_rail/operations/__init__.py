"""Each operation and its options, described once.

The command line, study files and the QGIS plugin are all built from these descriptions, so an
option has one name and one meaning in each. Nothing here imports a heavy library.
"""
