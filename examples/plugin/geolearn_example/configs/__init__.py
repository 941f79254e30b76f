"""Laid out like the configs of geolearn. `geolearn list` imports this, so it stays empty."""
