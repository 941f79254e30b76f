# @package _global_
# The published DeepViewAgg and its recipe for ScanNet.
defaults:
  - deepviewagg_s3dis
  - override /data: scannet
  - _self_

data:
  batches:
    size: 3
    max_voxels: 100000  # most scans whole
    max_steps: 400
    scaling: 0.1
    photos:
      longest_side: 320
      budget: 25.0
      whole_budget: 25.0
      min_crop: 320  # whole frames
      min_share: 0.0
preprocess:
  voxels:
    size: 0.03
model:
  image_stages: null
task:
  optimizer:
    milestones: [30, 60, 90, 120, 150, 180, 210, 240, 270]
    decay: 0.707  # 0.9885 for each epoch
trainer:
  max_epochs: 300
