"""Derived bands and attribute profiles of one image."""
