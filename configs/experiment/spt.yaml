# @package _global_
# Superpoint Transformer: a class for each point of LiDAR tiles.
defaults:
  - override /data: point_tiles
  - override /preprocess: nested_superpoints
  - override /model: spt
  - override /task: semantic

data:
  thinning: [0.9, 0.7, 0.5, 0.35, 0.2, 0.12, 0.03]
  tilt: 20.0
  batches:
    _target_: geolearn.data.HierarchyBatches
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    max_points: 48  # voxels sampled from a superpoint
    min_points: 8  # and the fewest, if it has them
    size: 16  # crops in a batch
    crop: cylinder  # or sphere
    radius: null  # metres
    max_superpoints: 120  # in a crop
    max_steps: 60  # most batches in an epoch
    dropout: 0.2  # share of the superpoints that a crop loses at each level
    tilt: 10.0  # degrees
    scaling: 0.25  # share by which lengths may grow or shrink
    heights: 0.9  # how much they vary; 0 where classes are defined by heights
    jitter: 0.02  # metres
    noise: 0.01  # on the features
    auto_contrast: 0.5  # share of the crops; only with data.attributes=[color]
    color_dropout: 0.3  # likewise
task:
  optimizer:
    lr: 0.006
    weight_decay: 0.15
trainer:
  gradient_clip_val: 1.0
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
