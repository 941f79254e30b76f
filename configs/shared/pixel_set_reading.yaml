# @package _global_
defaults:
  - /shared/series_reading
  - _self_

data:
  max_pixels: 256  # kept of each parcel
  batches:
    size: 32  # parcels in a batch
    pixels: 32  # drawn from each parcel in training
    passes: 2.0  # over the training samples in an epoch, within these steps
    min_steps: 30  # fewest batches in an epoch
    max_steps: 100  # most batches in an epoch
