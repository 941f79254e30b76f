# @package _global_
# Delaunay graph network: a closed mesh from a scan with sensor positions.
defaults:
  - override /data: meshes
  - override /preprocess: cells
  - override /model: dgnn
  - override /task: cells
  - _self_

data:
  train_scan:  # dense scans with a few outliers have cells of sizes that no sparse one has
    points: [1500, 60000]
    clean: 0.3
    skew: 3.0
  batches:
    _target_: geolearn.data.CellBatches
    size: 512  # cells in a batch
    hops: 4  # the model's number of layers
    steps_per_scan: 3.0  # batches in an epoch, for each training scan
trainer:
  max_epochs: 5
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
