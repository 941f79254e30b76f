"""Layers of vegetation, from classified points."""
