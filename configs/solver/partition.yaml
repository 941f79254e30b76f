# @package _global_
# Superpoints by l0 cut pursuit: an id for each point of any point file.
defaults:
  - /shared/point_reading
  - /preprocess/voxel_features@preprocess
  - /shared/partition_settings@solver
  - _self_

data:
  _target_: geolearn.data.PointReader
solver:
  _target_: geolearn.solvers.Partition
writer:
  _target_: geolearn.callbacks.SuperpointWriter
