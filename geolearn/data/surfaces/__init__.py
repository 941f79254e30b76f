"""Closed meshes, their virtual scans, and the batches of surface models."""
