# @package _global_
defaults:
  - /crossmodal_series
  - _self_

data:
  _target_: geolearn.data.UnlabelledTable
