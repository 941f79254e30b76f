# @package _global_
defaults:
  - /shared/view_settings@preprocess.views
  - _self_

data:
  batches:
    photos:
      _target_: geolearn.data.PhotoSampling
      longest_side: 640  # pixels; larger photographs are reduced
      budget: 4.0  # of a training sample, in whole images
      whole_budget: 100.0  # of a tile or scan that is scored or labelled
      min_crop: 64  # pixels
      min_share: 0.02  # training drops an image that the sample spans no more of
      dropout: 0.0  # share of the training samples without images
      flip: true  # mirror half of the training images
      brightness: 0.15  # standard deviation of the log of an image's gain and gamma
      tint: 0.03  # and of each channel's gain
      noise: 0.02  # on the viewing conditions

report:
  photographs:
    _target_: geolearn.callbacks.ViewPictures
