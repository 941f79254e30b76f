# @package _global_
# The published DeepViewAgg and its recipe for KITTI-360.
defaults:
  - deepviewagg_s3dis
  - override /data: kitti360
  - _self_

data:
  batches:
    max_voxels: 80000  # about those of a cylinder of 6 m
    max_steps: 3000
    photos:
      longest_side: 1408
      min_crop: 128
      noise: 0.003
preprocess:
  voxels:
    size: 0.05
  views:
    near: 0.0
model:
  image_stages: null
  dilated: false
task:
  optimizer:
    milestones: [24, 36, 48]
trainer:
  max_epochs: 60
