"""Forest stands: their layers, plots and simulation."""
