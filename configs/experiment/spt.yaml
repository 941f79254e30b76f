# @package _global_
# Superpoint Transformer: a class for each point of LiDAR tiles.
defaults:
  - override /data: point_tiles
  - override /preprocess: nested_superpoints
  - override /model: spt
  - override /task: semantic

data:
  batches:
    _target_: geolearn.data.HierarchyBatches
    features: [shape, fine_shape, elevation, column]
    max_points: 24  # voxels sampled from a superpoint
    min_points: 8
    size: 6  # crops in a batch
    crop: cylinder  # or sphere
    radius: null  # metres
    max_superpoints: 300  # in a crop
    max_steps: 60  # per epoch
    dropout: 0.1  # share of the superpoints that a crop loses at each level
    tilt: 10.0  # degrees
    scaling: 0.25
    heights: 0.0
    jitter: 0.02  # metres
    noise: 0.01  # on the features
    auto_contrast: 0.5  # share of the crops; only with data.attributes=[color]
    color_dropout: 0.3  # likewise
trainer:
  gradient_clip_val: 1.0
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
