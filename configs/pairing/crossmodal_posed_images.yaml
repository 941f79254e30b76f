# @package _global_
defaults:
  - /shared/crossmodal_tiles
  - /shared/with_photographs
  - _self_

data:
  _target_: geolearn.data.UnlabelledScenes
report:
  photographs: null
