"""Maps of a result, finished enough for a filing."""
