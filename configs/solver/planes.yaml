# @package _global_
# Plane pursuit: a plane for each point of any point file, and a table of the planes.
defaults:
  - /shared/point_reading
  - _self_

data:
  _target_: geolearn.data.SelectingReader
  only: null  # codes of the points to use, such as [6] for buildings; all if not set
  tile_points: 2000000
solver:
  _target_: geolearn.solvers.Planes
  noise: null  # metres by which points stray from a flat face; higher gives fewer planes; measured if not set
  outline_weight: 1.0  # higher gives more compact planes
  min_size: 5  # points
  neighbours: 10  # of a point
writer:
  _target_: geolearn.callbacks.PlaneWriter
