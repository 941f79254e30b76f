# @package _global_
# Attribute profiles of an image's bands, of any size, as one GeoTIFF.
defaults:
  - /shared/raster_reading
  - /preprocess/derived_bands@preprocess
  - /shared/profile_settings@solver
  - _self_

data:
  _target_: geolearn.data.RasterReader
preprocess:
  sobel:
    bands: []
  texture:
    bands: []
writer:
  _target_: geolearn.callbacks.ProfileWriter
