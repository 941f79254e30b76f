"""Writers for the solvers that take point files or rasters."""
