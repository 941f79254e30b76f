# @package _global_
# Soil moisture and roughness from entropy and alpha.
defaults:
  - /shared/soil_settings
  - _self_

solver:
  _target_: geolearn.solvers.XBragg
