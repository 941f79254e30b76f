# @package _global_
# A voxel U-Net: a class for each point of scans or, with data=point_tiles, of LiDAR tiles.
defaults:
  - override /data: semantic_kitti
  - override /model: sparse_unet
  - override /task: semantic
  - override /trainer: long_epochs
