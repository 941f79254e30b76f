# @package _global_
# The PASTIS and PASTIS-R benchmarks, in their official folds.
defaults:
  - pastis@_global_: ${task}
  - _self_

data:
  root: null  # holds metadata.geojson
  fold: 1  # the official run, 1 to 5; all for each in turn
  season_start: 09-01
