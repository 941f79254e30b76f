# @package _global_
# ScanNet v2: meshes of rooms, with the frames that they were made from.
defaults:
  - /shared/benchmark_reading
  - _self_

data:
  _target_: geolearn.data.ScanNet
  submission: true  # predict writes .txt files; false for point files
  frame_step: 50  # one frame in this many is taken
  tile_points: 1000000  # holds any scan whole
  margin: 1.0  # metres of context around a tile
