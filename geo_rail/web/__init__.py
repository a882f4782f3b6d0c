"""Pages that work offline, with a map that pans and zooms."""
