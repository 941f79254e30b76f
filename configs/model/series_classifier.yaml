# An embedding of each date, temporal attention and a classifier.
defaults:
  - /shared/series_layers
  - _self_

_target_: geolearn.models.SeriesClassifier
