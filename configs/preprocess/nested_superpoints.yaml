# @package _global_
# Voxels, three nested partitions of them, and the graphs of the lower two.
defaults:
  - /shared/partition_step
  - _self_

preprocess:
  levels:
    _target_: geolearn.solvers.NestedPartitions
    reg_factors: [6.0, 40.0]  # of each added level, in multiples of partition.reg
    spatial_weights: [0.004, 0.003]  # of the position, at each added level
    min_sizes: [30, 150]  # voxels
    spatial_axes: xy  # or xyz
  interfaces:
    _target_: geolearn.solvers.Interfaces
    candidates: 4  # nearest superpoints that each is linked to, beside those that it touches
    gaps: null  # widest of each level's links, in metres
    margin: null  # metres around an interface; two spacings of the voxels if not set
    share: 0.3  # of the voxels near a border that make an interface
    min_points: 8  # or else this many
    max_points: 128  # most voxels of a superpoint that are looked at
