# @package _global_
# One class for each point of a scan.
defaults:
  - semantic
  - _self_

task:
  balance_power: 0.0
  lovasz_weight: 1.0
  prior_power: 0.5
  best_from: 10
  optimizer:
    lr: 0.006
    weight_decay: 0.15
