"""Speckle filters, the H-A-alpha decomposition and soil inversion."""
