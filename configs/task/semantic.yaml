# @package _global_
# One class for each point, pixel or sample.
task:
  _target_: geolearn.tasks.SemanticTask
  target: histogram  # or majority
  size_power: 0.6  # an element weighs its number of points to this power
  balance_power: 0.4  # class weights: 0 for none, 1 for inverse frequency
  prior_power: 0.0  # above 0, rare classes need more evidence to be predicted
  focal_power: 0.0  # above 0, labels that are already learnt weigh less
  smoothing: 0.0  # share of each label that is spread over all classes
  lovasz_weight: 0.0  # of a second loss, which aims at the IoU of each class
  distortion_weight: 1.0  # how firmly prototypes follow the class tree
  monitor: miou  # picks the best epoch: miou, oa or soft_oa
  best_from: 1  # an earlier epoch is kept only until a later one is scored
  members: 1  # models in the ensemble
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.004  # the highest learning rate
    weight_decay: 0.05  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.7  # the factor of each fall

report:
  classes:
    _target_: geolearn.callbacks.ClassScores
