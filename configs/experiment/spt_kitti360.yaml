# @package _global_
# The published Superpoint Transformer and its recipe for KITTI-360.
defaults:
  - spt_dales
  - override /data: kitti360
  - _self_

data:
  attributes: [color]
  tile_points: 10000000  # holds any window whole
preprocess:
  geometry:
    neighbours: 50
  partition:
    features:
      color: 1.0
    spatial_weight: 0.1
  levels:
    reg_factors: [2.0, 6.0]
    spatial_weights: [0.032, 0.01]
  interfaces:
    gaps: [3.0, 10.0]
model:
  width: 128
  feed_forward: 1
trainer:
  max_epochs: 200
