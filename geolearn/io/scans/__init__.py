"""Sequences of scans from a spinning LiDAR, in the layouts of SemanticKITTI and HelixNet."""
