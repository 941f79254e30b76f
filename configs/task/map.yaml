# @package _global_
# One class for each pixel of a scene of any size.
defaults:
  - semantic
  - _self_

task:
  _target_: geolearn.tasks.MapTask
  balance_power: 0.0
  best_from: 8
  members: 3
  optimizer:
    lr: 0.01
    weight_decay: 0.1
