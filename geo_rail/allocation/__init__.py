"""County totals to segments and yards."""
