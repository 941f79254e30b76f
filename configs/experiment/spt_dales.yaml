# @package _global_
# The published Superpoint Transformer and its recipe for DALES.
defaults:
  - spt_s3dis
  - override /data: dales
  - _self_

data:
  attributes: [intensity]  # which DALES Objects has; [] for the other releases
  tile_points: 1500000
  batches:
    crop: cylinder
    radius: 50.0
    dropout: 0.2
    jitter: 0.05
preprocess:
  voxels:
    size: 0.1
  geometry:
    neighbours: 25
  partition:
    reg: 0.1
    features:
      color: 0.0
    spatial_weight: 0.032
  levels:
    reg_factors: [2.0, 3.0]
    spatial_weights: [0.01, 0.0032]
    min_sizes: [30, 100]
  interfaces:
    gaps: [5.0, 30.0]
    margin: 0.5
task:
  optimizer:
    lr: 0.01
    weight_decay: 0.0001
trainer:
  max_epochs: 400
