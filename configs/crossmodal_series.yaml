# @package _global_
defaults:
  - /series_layers
  - _self_

data:
  batches:
    _target_: geolearn.data.AlignedSeriesBatches
    size: 128
    augmentation:
      blend: 0.0
      date_dropout: 0.5
      offset: 0.3
      shift: 12.0
model:
  _target_: geolearn.models.CrossModalSeries
  reconstruction: 30.0
report:
  attention: null
trainer:
  max_epochs: 20
