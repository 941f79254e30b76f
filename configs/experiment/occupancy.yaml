# @package _global_
# Convolutional occupancy network with visibility: a smooth closed mesh of a scanned object.
defaults:
  - override /data: meshes
  - override /model: occupancy
  - override /task: occupancy
  - _self_

data:
  batches:
    _target_: geolearn.data.QueryBatches
    visibility: full  # or direction, or none
    size: 2  # scans in a batch
    queries: 4096  # of each scan
    max_points: 10000  # the most that are seen of a scan
    steps_per_scan: 2.0  # batches in an epoch, for each training scan
trainer:
  max_epochs: 4
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
