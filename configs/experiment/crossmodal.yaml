# @package _global_
# Pre-training without labels: encoders of several sensors learn to agree on each cell of ground.
defaults:
  - override /data: semantic_kitti
  - override /model: crossmodal
  - override /task: crossmodal
  - override /trainer: long_epochs

data_if_no_files: lidar_orthophoto  # the data set that is simulated if none is given

writer:
  _target_: geolearn.callbacks.EmbeddingWriter

report:
  pictures:
    _target_: geolearn.callbacks.RetrievalReport
