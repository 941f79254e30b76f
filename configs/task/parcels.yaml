# @package _global_
# One class for each parcel, from as few as some hundred labels.
defaults:
  - semantic
  - _self_

task:
  balance_power: 0.0
  smoothing: 0.05
  distortion_weight: 5.0
  monitor: soft_oa
  best_from: 12
  members: 4
  optimizer:
    lr: 0.003
    weight_decay: 0.3
