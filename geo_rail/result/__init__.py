"""The result of an allocation: its layers, its GeoPackage, and the proof that it is whole."""
