# @package _global_
# One class for each point of a stand, and the occupancy of its layers.
defaults:
  - semantic
  - _self_

task:
  _target_: geolearn.tasks.LayerTask
  pixel_weight: 1.0  # of the loss on each layer's occupancy
  elevation_weight: 0.02  # of the loss that ties the lowest classes to the lowest heights
  size_power: 1.0
  balance_power: 0.3
  optimizer:
    lr: 0.008
    weight_decay: 0.02

report:
  layers:
    _target_: geolearn.callbacks.LayerReport
