# @package _global_
# A closed mesh from a scan with sensor positions, by a graph cut on its lines of sight.
defaults:
  - /shared/sight_reading
  - _self_

data:
  _target_: geolearn.data.SightReader
preprocess:
  cells:
    _target_: geolearn.solvers.Tetrahedralize
    jitter: 0.001  # in spacings of the points, as a regular grid has flat cells
solver:
  _target_: geolearn.solvers.VisibilityCut
  smoothness: 0.16  # the cost of an unlikely triangle, in lines of sight
  tolerance: 0.25  # the noise that is forgiven, in spacings of the points
writer:
  _target_: geolearn.callbacks.MeshWriter
