# @package _global_
# Helix4D: a class for each point of a spinning LiDAR, slice by slice as it turns.
defaults:
  - /shared/scan_sampling
  - override /data: semantic_kitti
  - override /model: helix4d
  - override /task: stream
  - override /trainer: long_epochs

data:
  batches:
    _target_: geolearn.data.SliceBatches
    slices: 5  # in a rotation
    past: ${model.past}
    max_labels: 2500  # points of a slice that the loss is taken on; null for all
