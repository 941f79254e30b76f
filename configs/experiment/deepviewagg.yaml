# @package _global_
# DeepViewAgg: a class for each point of scans or, with data=posed_images, of photographed clouds.
defaults:
  - override /data: semantic_kitti
  - override /model: deepviewagg
  - override /task: semantic
  - override /trainer: long_epochs

data_if_no_files: posed_images  # the data set that is simulated if none is given
