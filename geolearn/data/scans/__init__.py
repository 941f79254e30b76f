"""Sequences of scans from a spinning LiDAR."""
