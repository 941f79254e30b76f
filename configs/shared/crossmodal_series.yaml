# @package _global_
defaults:
  - /shared/series_layers
  - _self_

data:
  batches:
    _target_: geolearn.data.AlignedSeriesBatches
    size: 128  # samples in a batch
    augmentation:
      blend: 0.0
model:
  _target_: geolearn.models.CrossModalSeries
report:
  attention: null
trainer:
  max_epochs: 12
