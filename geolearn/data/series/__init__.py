"""Time series of parcels, as tables or as pixel sets."""
