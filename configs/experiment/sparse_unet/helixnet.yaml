# @package _global_
defaults:
  - semantic_kitti
