# @package _global_
# Parcels as points: the outline and class of each field, from dated images.
defaults:
  - override /data: image_series
  - override /model: utae_paps
  - override /task: panoptic
  - override /trainer: long_epochs

data:
  window: 192
  overlap: 64  # a parcel of up to this many pixels across is never cut
  batches:
    _target_: geolearn.data.PanopticBatches
    size: 4
    patch: 48
    min_steps: 250
    balance: 0.3
    augmentation:
      date_dropout: 0.3
      max_dates: 32
      paste: 0.0
model:
  padding: zeros
