"""A model and a solver that plug into geolearn."""
