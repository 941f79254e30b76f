# Temporal attention on several sensors, fused at one of four stages.
defaults:
  - /series_layers
  - _self_

_target_: geolearn.models.ParcelFusion
scheme: late  # early, mid, late or decision
auxiliary_weight: 0.5  # of the loss on each modality alone
