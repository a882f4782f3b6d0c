"""Model grids, and tons on them."""
