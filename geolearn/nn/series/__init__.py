"""Layers for series of dated observations."""
