# @package _global_
defaults:
  - /preprocess/voxel_features@preprocess
  - _self_

data:
  batches:
    _target_: geolearn.data.VoxelBatches
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    voxel_spacings: 1.25  # side of the network's voxels, in spacings of the points
    size: 6  # cylinders in a batch
    max_voxels: 4000  # most in a cylinder
    max_steps: 50  # most batches in an epoch
    scaling: 0.25  # share by which lengths may grow or shrink
trainer:
  max_epochs: 20
