"""Polarimetric scenes in blocks."""
