"""Meshes in and out, and scans with their sensor positions."""
