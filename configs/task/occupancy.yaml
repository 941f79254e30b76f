# @package _global_
# Inside or outside for any place, and a mesh by marching cubes.
task:
  _target_: geolearn.tasks.OccupancyTask
  threshold: 0.45  # the probability of inside at the surface
  resolution: 80  # places along each side of the cube around a scan
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.005  # the highest learning rate
    weight_decay: 0.02  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.7  # the factor of each fall
