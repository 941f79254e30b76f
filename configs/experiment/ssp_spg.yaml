# @package _global_
# Superpoint Graph on a learned partition: a class for each point of LiDAR tiles.
defaults:
  - spg
  - /shared/learned_partition@preprocess.partition
  - _self_
