# @package _global_
defaults:
  - /shared/pixel_set_reading
  - _self_

data:
  _target_: geolearn.data.PastisParcels
