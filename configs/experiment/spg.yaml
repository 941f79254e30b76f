# @package _global_
# Superpoint Graph: a class for each point of LiDAR tiles.
defaults:
  - override /data: point_tiles
  - override /preprocess: superpoints
  - override /model: spg
  - override /task: semantic

data:
  batches:
    _target_: geolearn.data.SuperpointBatches
    features: [shape, fine_shape, elevation, column]
    max_points: 24  # voxels sampled from a superpoint
    min_points: 1  # smaller superpoints get a zero embedding
    subgraphs: 6  # per batch
    seeds: 3
    hops: 3
    max_superpoints: 160  # per subgraph
    max_steps: 60  # per epoch
    noise: 0.01
    scaling: 0.25
trainer:
  gradient_clip_val: 1.0
  gradient_clip_algorithm: value
