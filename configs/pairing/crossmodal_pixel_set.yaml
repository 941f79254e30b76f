# @package _global_
defaults:
  - /shared/crossmodal_series
  - _self_

data:
  _target_: geolearn.data.UnlabelledPixelSet
  test_fold: null
  batches:
    size: 64
