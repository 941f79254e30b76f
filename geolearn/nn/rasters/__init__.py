"""Layers for images and their time series."""
