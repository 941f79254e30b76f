# @package _global_
defaults:
  - /shared/pixel_set_reading
  - _self_

data:
  _target_: geolearn.data.ImageParcels
  polygons: null  # those to classify in prediction; the labelled ones if not set

writer:
  _target_: geolearn.callbacks.PolygonLabelWriter
