# @package _global_
# Your own point files with an orthophoto or other images of their ground; no labels.
defaults:
  - _self_
  - /shared/point_reading

data:
  _target_: geolearn.data.LidarOrthophoto
  train: null  # a file, folder, glob or list; with no data at all, a simulated village
  val: null  # split off the training data if not set
  test: null  # scored once, with the best checkpoint
  images: null  # likewise, or several sensors as {color: rgb.tif, infrared: nir/}
  nodata: null  # a value, or a list of values, that marks gaps in the images
  classes: null  # has no effect

callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
