# @package _global_
# Colours for a cloud from its posed photographs, with a report to check the poses by.
defaults:
  - /shared/scene_reading
  - /shared/view_settings@preprocess.views
  - _self_

data:
  _target_: geolearn.data.PosedReader
preprocess:
  views:
    tolerance: 0.005
solver:
  _target_: geolearn.solvers.Colorize
  outline_power: 2.0  # how much a view from just past an outline is avoided
writer:
  _target_: geolearn.callbacks.ColorWriter
