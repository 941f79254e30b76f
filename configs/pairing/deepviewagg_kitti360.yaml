# @package _global_
defaults:
  - deepviewagg_s3dis
  - _self_

preprocess:
  voxels:
    size: 0.15
  views:
    far: 20.0
