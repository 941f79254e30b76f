# @package _global_
# S3DIS: office rooms in six areas, with the panoramas of 2D-3D-S.
defaults:
  - /shared/benchmark_reading
  - _self_

data:
  _target_: geolearn.data.S3dis
  fold: 5  # the area to test on, 1 to 6; all for each in turn
  panoramas: null  # the folder with area_1/pano and so on; looked for in and beside the release
  tile_points: 2000000  # larger rooms go through in tiles
  margin: 1.0  # metres of context around a tile
