"""Predictions and report sections for parcel series."""
