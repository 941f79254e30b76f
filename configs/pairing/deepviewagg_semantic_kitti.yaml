# @package _global_
defaults:
  - sparse_unet_semantic_kitti
  - /with_photographs
  - _self_

data:
  cameras: [2]
  batches:
    photos:
      min_crop: 128
      noise: 0.003
preprocess:
  views:
    far: 80.0
model:
  fusion: logits
