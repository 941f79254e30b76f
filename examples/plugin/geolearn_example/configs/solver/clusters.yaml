# @package _global_
# An id for each object that stands apart, such as each building.
defaults:
  - /shared/point_reading
  - _self_

data:
  _target_: geolearn.data.SelectingReader
  only: null  # codes of the points to use; all if not set
preprocess:
  voxels:
    _target_: geolearn.solvers.Voxelize
    size: 0.5
solver:
  _target_: geolearn_example.clusters.Clusters
  gap: 2.0  # metres that part two objects
writer:
  _target_: geolearn.callbacks.SuperpointWriter
