# @package _global_
# The published learned partition, with Superpoint Graph, and their recipe for S3DIS.
defaults:
  - spg_s3dis
  - /shared/learned_partition@preprocess.partition
  - _self_

data:
  batches:
    features: [elevation]
    min_points: 50
    size: 5
    hops: 5
    max_superpoints: 768
    max_steps: 40  # each room about once
preprocess:
  geometry:
    links: 5
  partition:
    reg: 0.066  # the published 0.1, in our energy and with our edge weights
    min_size: 25
    features:
      elevation: 0.0
      color: 0.0
    spatial_weight: 0.006  # the published 0.2, times the voxel size
    spatial_axes: xyz
    iterations: 10
    point_features: [elevation]
    neighbour_features: []
    neighbour_widths: [32, 128]
    head_widths: [34, 32, 32]
    transformer: true
    max_steps: 2000  # 50 epochs
    passes: 50.0
    crops: 5
    crop_voxels: 10000
    border_weight: 50.0
    class_weight: 0.0
task:
  optimizer:
    milestones: [150, 200]
trainer:
  max_epochs: 250
