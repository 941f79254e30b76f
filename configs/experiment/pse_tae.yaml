# @package _global_
# Pixel-set encoder and temporal attention: a crop for each parcel.
defaults:
  - override /data: pixel_set
  - override /model: series_classifier
  - override /task: parcels
  - override /trainer: short

model:
  encoder: tae
  width: 128
  head_widths: [64, 32]
task:
  members: 1
