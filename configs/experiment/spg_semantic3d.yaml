# @package _global_
# The published Superpoint Graph and its recipe for Semantic3D.
defaults:
  - spg_s3dis
  - override /data: semantic3d
  - _self_

data:
  batches:
    max_steps: 50  # ten published epochs, as each validation reads four whole scans
preprocess:
  voxels:
    size: 0.05
  partition:
    reg: 3.2  # the published 0.8
    features:
      color: 0.0
model:
  filters: vector
task:
  optimizer:
    milestones: [35, 40]
trainer:
  max_epochs: 45
