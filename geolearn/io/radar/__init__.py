"""PolSARpro and SNAP folders, and polarimetric GeoTIFFs."""
