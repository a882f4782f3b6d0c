"""Traffic on each line: from counts, from known density, and inferred from the county totals."""
