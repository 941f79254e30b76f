# @package _global_
defaults:
  - /pixel_set_reading
  - _self_

data:
  _target_: geolearn.data.PastisParcels
