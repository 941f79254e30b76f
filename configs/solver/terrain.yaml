# @package _global_
# Terrain, surface and canopy height of any point file as rasters, and each point's height.
defaults:
  - /shared/point_reading
  - _self_

data:
  _target_: geolearn.data.TerrainReader
  ground: auto  # its codes, such as [2]; null finds it; auto takes class 2 where a LAS file has it
  pixel_size: null  # metres; follows the density if not set
  tile_points: 1000000
  margin: 30.0
solver:
  _target_: geolearn.solvers.Terrain
writer:
  _target_: geolearn.callbacks.TerrainWriter
