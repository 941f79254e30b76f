# @package _global_
# Lightweight temporal attention: a crop for each sample in a table of series.
defaults:
  - override /data: series_table
  - override /model: series_classifier
  - override /task: parcels
  - override /trainer: short
