# @package _global_
defaults:
  - /shared/utae_layers
  - _self_

data:
  _target_: geolearn.data.UnlabelledImages
  batches:
    _target_: geolearn.data.AlignedImageBatches
    cell_pixels: 4  # side of a cell; a patch has five by five, unless `patch` is set
    size: 6  # patches in a batch
    min_steps: 40
model:
  _target_: geolearn.models.CrossModalMaps
