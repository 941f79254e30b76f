# @package _global_
defaults:
  - sparse_unet_semantic_kitti
