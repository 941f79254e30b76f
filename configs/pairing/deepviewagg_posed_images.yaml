# @package _global_
defaults:
  - sparse_unet_posed_images
  - /shared/with_photographs
  - _self_

data:
  batches:
    photos:
      dropout: 0.05
