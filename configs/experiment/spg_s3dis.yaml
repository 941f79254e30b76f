# @package _global_
# The published Superpoint Graph and its recipe for S3DIS.
defaults:
  - spg
  - override /data: s3dis
  - _self_

data:
  attributes: [color]
  tile_points: 10000000  # holds any room whole
  batches:
    features: [shape, elevation]
    max_points: 128
    min_points: 40
    size: 2
    seeds: 100
    max_superpoints: 512
    max_steps: 100  # each room about once
    scaling: 0.0
preprocess:
  voxels:
    size: 0.03
  geometry:
    neighbours: 45
  partition:
    reg: 0.12  # the published 0.03, whose solver halves the data term and counts edges twice
    min_size: 1
    features:
      shape: 1.0
      elevation: 0.0
      color: 1.0
    spatial_weight: 0.0
    iterations: 10
  superedges:
    links: delaunay
model:
  filters: matrix
task:
  target: majority
  size_power: 0.0
  balance_power: 0.0
  optimizer:
    lr: 0.01
    weight_decay: 0.0
    milestones: [275, 320]
trainer:
  max_epochs: 350
