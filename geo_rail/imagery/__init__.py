"""Aerial imagery, from rasters and from tile services."""
