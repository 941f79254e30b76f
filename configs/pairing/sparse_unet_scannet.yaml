# @package _global_
defaults:
  - sparse_unet_s3dis
