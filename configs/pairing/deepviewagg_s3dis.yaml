# @package _global_
defaults:
  - sparse_unet_s3dis
  - /shared/with_photographs
  - _self_

data:
  batches:
    size: 2
    photos:
      dropout: 0.05
preprocess:
  views:
    far: 8.0
callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
