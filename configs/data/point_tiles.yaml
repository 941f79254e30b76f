# @package _global_
# Your own classified point files: LAS, LAZ, PLY, PCD or text.
defaults:
  - _self_
  - /shared/point_reading

data:
  _target_: geolearn.data.PointTiles
  train: null  # a file, folder, glob or list; with no data at all, a simulated town
  val: null  # split off the training data if not set
  test: null  # scored once, with the best checkpoint
  classes: null  # such as {ground: [2], vegetation: [5, 4, 3]}; each code found if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {nature: [ground, vegetation]}
  thinning: [0.7, 0.35, 0.12, 0.03]  # also train on copies with these shares of the points
  stretch: 0.35  # and with other proportions; 0 where classes are defined by heights
  tilt: 0.0  # and leaning by up to these degrees

writer:
  _target_: geolearn.callbacks.PointLabelWriter

report:
  pictures:
    _target_: geolearn.callbacks.PointPictures
