# @package _global_
# Parcels with their outlines and classes, and a class for each pixel.
task:
  _target_: geolearn.tasks.PanopticTask
  heat_epochs: 1  # the first epochs learn where parcels are, but not their shapes
  pixel_weight: 2.0  # of the loss on each pixel's class
  mask_threshold: 0.4  # the probability from which a pixel belongs to a parcel
  balance_power: 0.0  # class weights: 0 for none, 1 for inverse frequency
  smoothing: 0.0  # share of each label that is spread over all classes
  distortion_weight: 1.0  # how firmly prototypes follow the class tree
  monitor: pq  # picks the best epoch: pq, miou or oa
  best_from: 8  # an earlier epoch is kept only until a later one is scored
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.008  # the highest learning rate
    weight_decay: 0.05  # of AdamW
    milestones: null  # epochs at which the rate falls by `decay`; a cosine if not set
    patience: null  # or have it fall after more epochs than this without a better score
    decay: 0.3  # the factor of each fall

report:
  parcels:
    _target_: geolearn.callbacks.ParcelScores
  classes:
    _target_: geolearn.callbacks.ClassScores
