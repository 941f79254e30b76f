# @package _global_
# Entropy, anisotropy and alpha of a polarimetric radar scene.
defaults:
  - /shared/radar_reading
  - _self_

device: cpu  # or cuda

solver:
  _target_: geolearn.solvers.HAAlpha
  device: ${device}
