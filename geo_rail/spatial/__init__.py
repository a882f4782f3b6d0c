"""Geometry on the ground: pure functions on whole arrays of longitude and latitude."""
