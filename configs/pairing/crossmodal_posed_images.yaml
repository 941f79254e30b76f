# @package _global_
defaults:
  - /crossmodal_tiles
  - /with_photographs
  - _self_

data:
  _target_: geolearn.data.UnlabelledScenes
report:
  photographs: null
