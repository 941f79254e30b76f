# @package _global_
defaults:
  - radar_reading
  - _self_

device: cpu  # or cuda

solver:
  incidence: null  # degrees: a number, [near,far] for the first and last column, or a raster
  valid_incidence: null  # [least,most]; these three are the model's own if not set
  valid_moisture: null  # a fraction of the volume
  valid_roughness: null  # ks
  max_cross_ratio: null  # HV over VV in decibels, above which a pixel is taken for vegetation
  device: ${device}
