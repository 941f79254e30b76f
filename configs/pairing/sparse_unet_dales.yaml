# @package _global_
defaults:
  - sparse_unet_point_tiles
  - _self_

data:
  batches:
    max_steps: 500
