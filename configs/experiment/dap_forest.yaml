# @package _global_
# Attribute profiles and a random forest: land cover from one image of any size.
defaults:
  - /preprocess/derived_bands@preprocess
  - /shared/profile_settings@preprocess.profiles
  - override /data: raster
  - override /model: random_forest
  - override /task: random_forest
  - _self_

preprocess:
  profiles:
    max_bands: 3
    area: [4, 16, 64, 256, 1024, 4096]
    std: [2, 4, 8, 16]
    inertia: [0.2, 0.3, 0.4, 0.5]
    relative_std: true
    differential: false  # the filtered levels validate better than their differences
    max_area: 16384
    levels: 4096
trainer:
  accelerator: cpu  # trees are built and fitted there
  max_epochs: 1
callbacks:
  progress: null
