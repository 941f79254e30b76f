# @package _global_
defaults:
  - /shared/scan_sampling
  - /task/scans
  - _self_

data:
  batches:
    _target_: geolearn.data.ScanVoxelBatches
    voxel_size: 0.15  # metres
