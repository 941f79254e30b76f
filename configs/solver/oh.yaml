# @package _global_
# Soil moisture and roughness from the ratios of HH and HV to VV.
defaults:
  - /shared/soil_settings
  - _self_

solver:
  _target_: geolearn.solvers.Oh
  year: 1992  # or 2004, which needs calibrated HV
