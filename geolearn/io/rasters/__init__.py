"""Georeferenced images, read and written by window."""
