# Delaunay cells, and the lines of sight through them.
cells:
  _target_: geolearn.solvers.Tetrahedralize
  jitter: 0.001  # in spacings of the points, as a regular grid has flat cells
sights:
  _target_: geolearn.solvers.WalkSightlines
