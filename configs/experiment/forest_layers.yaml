# @package _global_
# Layers of a forest: a class for each point, and rasters and a mesh for each layer.
defaults:
  - override /data: point_tiles
  - override /preprocess: stand_heights
  - override /model: pointnet2_small
  - override /task: layers

data:
  _target_: geolearn.data.StandTiles
  ground: null  # the class of the ground; the one called so, or else the first, if not set
  layers: null  # low to high, such as {shrubs: [shrub], trees: [oak, pine]}; each other class if not set
  raised: null  # layers that start at their lowest point, not on the ground; the highest if not set
  layer_heights: null  # least metres of each layer's plants, such as [0.5, 1.5, 5], to use unlabelled ones
  pixel_size: null  # metres; follows the density if not set
  fill_gaps: true  # in the rasters, where the laser missed a layer
  thinning: [0.3, 0.08]
  stretch: 0.0
  batches:
    _target_: geolearn.data.CylinderBatches
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    radius: 5.0  # metres
    stride: 1.0  # between the cylinders of a prediction, in radii
    max_points: 8192  # most in a cylinder
    size: 8  # cylinders in a batch
    max_steps: 120  # most batches in an epoch
    noise: 0.01  # on the features
trainer:
  max_epochs: 40
  check_val_every_n_epoch: 4
  gradient_clip_val: 1.0
callbacks:
  norms:
    _target_: geolearn.callbacks.FixNorms
    after: 0.3  # share of the training
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
writer:
  _target_: geolearn.callbacks.LayerWriter
