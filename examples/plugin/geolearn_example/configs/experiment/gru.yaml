# @package _global_
# A recurrent network: a crop for each sample in a table of series.
defaults:
  - override /data: series_table
  - override /model: series_gru
  - override /task: parcels
  - override /trainer: short

task:
  members: 1
report:
  attention: null  # a GRU has none to draw
