# @package _global_
defaults:
  - /preprocess/voxel_features@preprocess
  - /shared/partition_settings@preprocess.partition
  - _self_

preprocess:
  partition:
    _target_: geolearn.solvers.Partition

report:
  partition:
    _target_: geolearn.callbacks.PartitionScores
