# @package _global_
# Voxels, their partition into superpoints, and the graph between those.
defaults:
  - /shared/partition_step
  - _self_

preprocess:
  superedges:
    _target_: geolearn.solvers.Superedges
    links: neighbours  # or delaunay, as published
    max_length: null  # metres
