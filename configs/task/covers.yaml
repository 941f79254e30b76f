# @package _global_
# Classes for points and maps of cover, from the covers of whole plots.
task:
  _target_: geolearn.tasks.CoverTask
  elevation_weight: 0.02  # of the loss that ties the ground and low plants to the lowest heights
  entropy_weight: 0.03  # of the loss that makes the maps crisp
  low_strata: null  # how many strata are such low plants; the first of several if not set
  corrected: true  # allow for what higher strata hide, and for partly covered pixels
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.01  # the highest learning rate
    weight_decay: 0.01  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.7  # the factor of each fall
