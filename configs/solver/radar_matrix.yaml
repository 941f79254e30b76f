# @package _global_
# A polarimetric scene, filtered or converted, as a T3 or C3 folder.
defaults:
  - /shared/radar_reading
  - _self_

solver:
  _target_: geolearn.solvers.MatrixPlanes
  basis: T3  # or C3
writer:
  _target_: geolearn.callbacks.RadarMatrixWriter
