"""Layers that bring photographs to points."""
