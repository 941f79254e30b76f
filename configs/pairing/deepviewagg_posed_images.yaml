# @package _global_
defaults:
  - sparse_unet_posed_images
  - /view_settings@preprocess.views
  - /photo_sampling
  - _self_

data:
  batches:
    photos:
      budget: 2.0
      dropout: 0.05
