# @package _global_
# Soil moisture and roughness from calibrated HH and VV.
defaults:
  - /shared/soil_settings
  - _self_

solver:
  _target_: geolearn.solvers.Dubois
  wavelength: null  # centimetres, or a band: P, L, S, C or X
  vv_constant: -2.37  # some implementations have -2.35
  max_cross_ratio: -11  # HV over VV in decibels, above which a pixel is taken for vegetation
  hh_below_vv: false  # reject pixels whose HH is above their VV
