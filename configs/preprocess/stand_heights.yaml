# Fine voxels with their local shape and their height above the terrain.
defaults:
  - voxel_features
  - _self_

voxels:
  size: 0.1
elevation:
  triangles: true  # take them above the triangles of solver=terrain: slower, and finer
