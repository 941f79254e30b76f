# @package _global_
defaults:
  - deepviewagg_s3dis
  - _self_

preprocess:
  views:
    far: 20.0
