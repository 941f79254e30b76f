# @package _global_
defaults:
  - /scan_sampling
  - /task/scans
  - _self_

data:
  batches:
    _target_: geolearn.data.ScanVoxelBatches
    voxel: 0.15  # metres
