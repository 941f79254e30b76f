# @package _global_
defaults:
  - sparse_unet_dales
  - _self_

preprocess:
  voxels:
    size: 0.15  # the points' own spacing would leave a sample too little context
