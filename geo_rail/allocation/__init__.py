"""County totals to segments and yards; the result and its GeoPackage."""
