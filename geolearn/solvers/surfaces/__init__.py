"""Surfaces from scans: Delaunay cells, their labelling by a cut, and meshes."""
