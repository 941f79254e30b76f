# @package _global_
defaults:
  - sparse_unet_kitti360
