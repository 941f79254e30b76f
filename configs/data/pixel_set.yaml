# @package _global_
# The pixels of each parcel on each date, in the S2-Agri layout.
defaults:
  - _self_
  - /shared/pixel_set_reading

data:
  _target_: geolearn.data.PixelSet
  root: null  # holds DATA and META, or such a folder per sensor; simulated fields if not set
  samples: null  # a table of labels and splits, in place of META/labels.json
  label_field: null  # the nomenclature, if there are several
  test_fold: 2  # the fifth to test on, if there is no split column
  band_count: null  # follows the data
  geometric_features: null  # as many as META/geomfeat.json has; 0 for none
