# @package _global_
defaults:
  - /preprocess/voxel_features@preprocess
  - /shared/crossmodal_points
  - _self_

data:
  batches:
    _target_: geolearn.data.AlignedTileBatches
    cell_size: null  # metres; about five voxels if not set
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    voxel_spacings: 1.25  # side of the network's voxels, in spacings of the points
    size: 4  # cylinders in a batch
    max_voxels: 3000  # most in a cylinder
    min_steps: 20  # fewest batches in an epoch
    max_steps: 200  # most batches in an epoch
    scaling: 0.1  # share by which lengths may grow or shrink
    tint: 0.1  # on each band of an orthophoto, in standard deviations
