# @package _global_
defaults:
  - /shared/map_reading
  - _self_

data:
  _target_: geolearn.data.ImageMaps
  bands: null  # names or patterns; all if not set
  modalities: null  # bands or files, such as {optical: "s2-*", radar: "s1-*"}; found if not set
  nodata: null  # a value, or a list of values, that marks gaps in the images
  date_order: null  # dmy, mdy or ymd, where the names leave it open
  label_nodata: null  # a code, or a list of codes, that means unlabelled
  background: null  # a code for the ground between polygons, which makes it a class
  instances: null  # a raster of parcel numbers, to go with label rasters
  complete: null  # whether the labels hold every parcel of their area; by their cover if not set
