# @package _global_
# The published Superpoint Transformer and its recipe for S3DIS.
defaults:
  - spt
  - override /data: s3dis
  - _self_

data:
  attributes: [color]
  thinning: []
  tilt: 0.0
  tile_points: 10000000  # holds any room whole
  batches:
    features: [shape, elevation]
    max_points: 128
    min_points: 32
    size: 4
    crop: sphere
    radius: 7.0
    max_superpoints: 10000
    max_steps: 100
    dropout: 0.1
    tilt: 1.0
    scaling: 0.2
    heights: 0.0
    jitter: 0.03
preprocess:
  voxels:
    size: 0.03
  geometry:
    neighbours: 45
  partition:
    reg: 0.01
    min_size: 10
    features:
      shape: 1.0
      elevation: 1.0
      color: 1.0
    spatial_weight: 0.0095  # the root of the published 0.1, times the voxel size
    spatial_axes: xyz
    iterations: 15
  levels:
    reg_factors: [10.0, 50.0]
    spatial_weights: [0.0095, 0.0095]
    min_sizes: [10, 10]
    spatial_axes: xyz
  interfaces:
    candidates: 30
    gaps: [0.2, 0.5]
    margin: 0.2
    min_points: 20
    max_points: 4096
model:
  block_dropout: 0.0
  norm: graph
  coarse_weight: 50.0
  attention_rate: 0.1
task:
  target: majority
  size_power: 0.0
  balance_power: 0.5
  optimizer:
    lr: 0.1
    weight_decay: 0.01
trainer:
  max_epochs: 2000
  check_val_every_n_epoch: 10
  gradient_clip_val: null
