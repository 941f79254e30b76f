# @package _global_
data:
  root: null  # holds sequences/
  train: null  # sequences, such as [00,05] or 0-7; the official splits if not set
  val: null  # split off the training data if only this is not set
  test: null  # scored once, with the best checkpoint
  classes: null  # such as {road: [40, 60], car: [10, 252]}; the benchmark's if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {ground: [road, sidewalk]}
  steps: null  # batches in an epoch; follows the data if not set

writer:
  _target_: geolearn.callbacks.ScanLabelWriter

report:
  pictures:
    _target_: geolearn.callbacks.ScanPictures

callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
