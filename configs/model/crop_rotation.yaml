# Temporal attention, with what is known of the two years before.
defaults:
  - /shared/series_layers
  - _self_

_target_: geolearn.models.CropRotation
history: labels  # none, observations, labels or transitions
