# A U-TAE on several sensors, fused at one of three stages.
defaults:
  - /shared/utae_layers
  - _self_

_target_: geolearn.models.UTAEFusion
fusion: late  # early, late or decision
auxiliary_weight: 0.5  # of the loss on each modality alone
