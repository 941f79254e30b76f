# @package _global_
# One class for each point, pixel or sample.
task:
  _target_: geolearn.tasks.SemanticTask
  target: histogram  # or majority
  size_power: 0.6  # an element weighs its number of points to this power
  balance_power: 0.4  # class weights: 0 for none, 1 for inverse frequency
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.004
    weight_decay: 0.05
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    decay: 0.7

report:
  classes:
    _target_: geolearn.callbacks.ClassScores
