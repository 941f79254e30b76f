# @package _global_
# Semantic3D: terrestrial scans of towns and villages.
defaults:
  - /shared/benchmark_reading
  - _self_

data:
  _target_: geolearn.data.Semantic3d
  submission: true  # predict writes .labels files; false for point files
  tile_points: 10000000  # many, as the points crowd around the scanner
  margin: 5.0  # metres of context around a tile
