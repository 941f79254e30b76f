# @package _global_
# A class map from the dated images of several sensors, such as optical and radar.
defaults:
  - override /data: image_series
  - override /model: utae_fusion
  - override /task: map
  - override /trainer: long_epochs

data:
  batches:
    _target_: geolearn.data.ModalityBatches
    min_steps: 150
task:
  members: 1
