# @package _global_
# U-Net with temporal attention: a class map from dated images.
defaults:
  - override /data: image_series
  - override /model: utae
  - override /task: map
  - override /trainer: long_epochs
