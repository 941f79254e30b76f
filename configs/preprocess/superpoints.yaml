# @package _global_
# Voxels, their partition into superpoints, and the graph between those.
defaults:
  - voxel_features@preprocess
  - /partition_settings@preprocess.partition
  - _self_

preprocess:
  partition:
    _target_: geolearn.solvers.Partition
  superedges:
    _target_: geolearn.solvers.Superedges
    links: neighbours  # or delaunay, as published
    max_length: null  # metres

report:
  partition:
    _target_: geolearn.callbacks.PartitionScores
