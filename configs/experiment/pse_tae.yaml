# @package _global_
# The same with the temporal attention encoder.
defaults:
  - override /data: pixel_set
  - override /model: series_classifier
  - override /task: parcels
  - override /trainer: short

model:
  encoder: tae
  width: 128
  hidden: [64, 32]
task:
  members: 1
