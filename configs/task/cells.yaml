# @package _global_
# Inside or outside for each Delaunay cell, and a mesh by a minimum cut.
task:
  _target_: geolearn.tasks.CellTask
  smoothness: 0.25  # the cost of an unlikely triangle; more gives fewer components and thin parts
  volume_power: 0.6  # a cell weighs its volume to this power; the paper's 1 validates worse
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.005  # the highest learning rate
    weight_decay: 0.02  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.7  # the factor of each fall
