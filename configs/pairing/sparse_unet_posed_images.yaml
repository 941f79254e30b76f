# @package _global_
defaults:
  - sparse_unet_point_tiles
  - _self_

data:
  batches:
    size: 2
    max_steps: 200
trainer:
  max_epochs: 12
