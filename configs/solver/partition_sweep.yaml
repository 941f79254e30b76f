# @package _global_
# Partitions of a labelled tile under many settings: oracle score against number of superpoints.
defaults:
  - /shared/point_reading
  - /preprocess/voxel_features@preprocess
  - /shared/partition_settings@solver.partition
  - _self_

data:
  _target_: geolearn.data.LabelledPointReader
  classes: null  # such as {ground: [2], vegetation: [5, 4, 3]}; each code found if not set
solver:
  _target_: geolearn.solvers.PartitionSweep
  partition:
    _target_: geolearn.solvers.Partition
  reg_factors: [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0]  # in multiples of solver.partition.reg
  min_sizes: [1, null, 25]  # voxels; null follows the density
  features: [{}]  # changes to the weights, such as [{}, {color: 1}] with data.attributes=[color]
writer:
  _target_: geolearn.callbacks.SweepWriter
