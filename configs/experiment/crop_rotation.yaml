# @package _global_
# A crop for each parcel and year, helped by the years before.
defaults:
  - override /data: series_table
  - override /model: crop_rotation
  - override /task: parcels
  - override /trainer: short

data:
  batches:
    _target_: geolearn.data.RotationBatches
    history: ${model.history}
    augmentation:
      history_dropout: 0.1  # share of the samples that lose their past
task:
  _target_: geolearn.tasks.RotationTask
