"""Polygons and points with their attributes."""
