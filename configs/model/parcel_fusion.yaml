# Temporal attention on several sensors, fused at one of four stages.
defaults:
  - /shared/series_layers
  - _self_

_target_: geolearn.models.ParcelFusion
fusion: late  # early, mid, late or decision
auxiliary_weight: 0.5  # of the loss on each modality alone
