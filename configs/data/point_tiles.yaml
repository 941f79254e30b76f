# @package _global_
# Your own classified point files: LAS, LAZ, PLY, PCD or text.
defaults:
  - _self_
  - /point_reading

data:
  _target_: geolearn.data.PointTiles
  train: null  # a file, folder, glob or list; with no data at all, a simulated town
  val: null  # split off the training data if not set
  test: null
  classes: null  # such as {ground: [2], vegetation: [5, 4, 3]}; each code found if not set
  thinning: [0.5, 0.2, 0.08]  # also train on copies with these shares of the points

writer:
  _target_: geolearn.callbacks.PointLabelWriter

report:
  pictures:
    _target_: geolearn.callbacks.PointPictures
