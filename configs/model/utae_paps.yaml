# A U-TAE with a heatmap of parcel centres, and a size, shape and class for each.
defaults:
  - /shared/utae_layers
  - _self_

_target_: geolearn.models.UTAEPaPs
fusion: early  # or late, for several modalities
shape_size: 16  # side of the patch that is stretched over a parcel's box
