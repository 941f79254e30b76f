# @package _global_
# DALES: aerial LiDAR tiles of Surrey, British Columbia.
defaults:
  - /shared/benchmark_reading
  - _self_

data:
  _target_: geolearn.data.Dales
  tile_points: 1500000  # a tile of DALES goes through in about nine
  margin: 10.0  # metres of context around a tile
