"""Some fields of point files or bands of rasters, for the solvers that take either."""
