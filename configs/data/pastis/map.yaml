# @package _global_
defaults:
  - /shared/map_reading
  - _self_

data:
  _target_: geolearn.data.PastisMaps
  modalities: null  # among S2, S1A and S1D; S2 if not set, or all there are for utae_fusion
  background: 0
