"""Railroad activity to county totals."""
