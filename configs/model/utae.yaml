# A U-Net that encodes each date alone, and sums the dates under temporal attention.
defaults:
  - /shared/utae_layers
  - _self_

_target_: geolearn.models.UTAE
