# @package _global_
# Cover of each stratum of a forest, and a class for each point, from a table of plots alone.
defaults:
  - override /data: point_tiles
  - override /preprocess: stand_heights
  - override /model: pointnet2_small
  - override /task: covers

data:
  _target_: geolearn.data.PlotTiles
  plots: null  # a table with x, y, radius, and the cover of each stratum
  strata: null  # its columns of covers, low to high; found by names like low, medium, high if not set
  plot_radius: null  # metres, where the table gives none
  plots_crs: null  # of the centres, such as EPSG:4326; that of the point files if not set
  pixel_size: null  # metres; follows the density if not set
  thinning: []
  stretch: 0.0
  batches:
    _target_: geolearn.data.CylinderBatches
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    stride: 1.0  # between the cylinders of a prediction, in radii of a plot
    max_points: 16384  # most in a plot
    size: 4  # plots in a batch
    max_steps: 100  # most batches in an epoch
    noise: 0.01  # on the features
trainer:
  max_epochs: 30
  gradient_clip_val: 1.0
callbacks:
  norms:
    _target_: geolearn.callbacks.FixNorms
    after: 0.3  # share of the training
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
writer:
  _target_: geolearn.callbacks.CoverWriter
report:
  pictures:
    _target_: geolearn.callbacks.CoverReport
