# @package _global_
# The published DeepViewAgg and its recipe for S3DIS.
defaults:
  - override /data: s3dis
  - override /model: deepviewagg
  - override /task: semantic

data:
  batches:
    features: [elevation]
    voxel_spacings: 1.0
    size: 4
    max_voxels: 60000  # about those of a sphere of 2 m
    max_steps: 500
    scaling: 0.2
    photos:
      longest_side: 1024
      dropout: 0.0
preprocess:
  voxels:
    size: 0.02
  views:
    max_views: null
model:
  stem_width: 128
  widths: [32, 64, 128, 256]
  depths: [2, 3, 4, 6]
  decoder_widths: [128, 128, 96, 96]
  last_blocks: 1
  pooled_width: 512
  image_widths: [64, 64, 128, 256, 512]
  image_depth: 2
  image_stages: [4]
  dilated: true
  auxiliary_weight: 0.0
task:
  target: majority
  size_power: 0.0
  balance_power: 0.0
  optimizer:
    lr: 0.002
    milestones: [80, 120, 160]
    decay: 0.2
trainer:
  max_epochs: 200
