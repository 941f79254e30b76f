# @package _global_
defaults:
  - deepviewagg_posed_images
  - _self_

data:
  batches:
    max_steps: 500
preprocess:
  views:
    far: 8.0
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
