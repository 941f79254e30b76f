# @package _global_
defaults:
  - sparse_unet_semantic_kitti
  - /shared/with_photographs
  - _self_

data:
  camera_ids: [2]
  batches:
    photos:
      min_crop: 128
      noise: 0.003
preprocess:
  views:
    far: 80.0
model:
  fusion: logits
