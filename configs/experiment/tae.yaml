# @package _global_
# Temporal attention whose queries follow the series: a crop for each sample in a table.
defaults:
  - override /data: series_table
  - override /model: series_classifier
  - override /task: parcels
  - override /trainer: short

model:
  encoder: tae
