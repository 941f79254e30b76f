# @package _global_
defaults:
  - sparse_unet_point_tiles
  - _self_

data:
  batches:
    size: 4
    voxels: 1500
trainer:
  max_epochs: 8
