# @package _global_
# A crop for each parcel from several sensors, such as optical and radar.
defaults:
  - override /data: series_table
  - override /model: parcel_fusion
  - override /task: parcels
  - override /trainer: short

data:
  batches:
    _target_: geolearn.data.FusionBatches
