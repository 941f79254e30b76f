# @package _global_
# KITTI-360: accumulated scans of streets, with the car's photographs.
defaults:
  - /shared/benchmark_reading
  - _self_

data:
  _target_: geolearn.data.Kitti360
  submission: true  # predict writes .npy files; false for point files
  camera_ids: [0]  # 0 and 1 look ahead; 2 and 3 are the fisheyes
  frame_step: 5  # one photograph in this many is taken
  tile_points: 1500000  # larger windows go through in tiles
  margin: 5.0  # metres of context around a tile
