# @package _global_
# The same embedding for a cell from each sensor, and other ones for other cells.
task:
  _target_: geolearn.tasks.CrossModalTask
  targets: pairwise  # or centroid, the mean of the other sensors
  temperature: 0.07  # at the start; it is learnt
  apart: 0.75  # cells nearer than this many sides are no negatives; 1.5 spares the neighbours
  best_from: 5  # an earlier epoch is kept only until a later one is scored
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.004  # the highest learning rate
    weight_decay: 0.05  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.7  # the factor of each fall
