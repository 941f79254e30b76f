# @package _global_
# The pixels of each parcel on each date, in the S2-Agri layout.
defaults:
  - _self_
  - /series_reading

data:
  _target_: geolearn.data.PixelSet
  root: null  # holds DATA and META, or such a folder per sensor; simulated fields if not set
  samples: null  # a table of labels and splits, in place of META/labels.json
  label_field: null  # the nomenclature, if there are several
  test_fold: 2  # the fifth to test on, if there is no split column
  max_pixels: 256  # kept of each parcel
  band_count: null  # follows the data
  geometric_features: null  # as many as META/geomfeat.json has; 0 for none
  batches:
    size: 32
    pixels: 32  # drawn from each parcel in training
    passes: 2.0  # over the training samples in an epoch, within these steps
    min_steps: 30
    max_steps: 100
