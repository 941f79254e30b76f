# @package _global_
# The smallest Superpoint Transformer, without a network on the points.
defaults:
  - spt
  - _self_

model:
  point_widths: []
  width: 16
  edge_width: 16
  key_width: 2
task:
  optimizer:
    lr: 0.01
