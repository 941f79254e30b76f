# @package _global_
defaults:
  - /shared/crossmodal_series
  - _self_

data:
  _target_: geolearn.data.UnlabelledTable
