# @package _global_
# The same with the temporal attention encoder, whose queries follow the series.
defaults:
  - override /data: series_table
  - override /model: series_classifier
  - override /task: parcels
  - override /trainer: short

model:
  encoder: tae
