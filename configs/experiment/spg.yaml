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
    features: [shape, fine_shape, elevation, column]  # computed attributes that the network sees
    max_points: 24  # voxels sampled from a superpoint
    min_points: 1  # smaller superpoints get a zero embedding
    size: 6  # subgraphs in a batch
    seeds: 3  # labelled superpoints that a subgraph grows from
    hops: 3  # how far it grows from them
    max_superpoints: 160  # per subgraph
    max_steps: 60  # most batches in an epoch
    noise: 0.01  # on the features
    scaling: 0.25  # share by which lengths may grow or shrink
trainer:
  gradient_clip_val: 1.0
  gradient_clip_algorithm: value
