# @package _global_
# Your own tables: a label for each sample, and band values for each sample and date.
defaults:
  - _self_
  - /series_reading

data:
  _target_: geolearn.data.SeriesTable
  samples: null  # sample_id, label, and optionally split and year; with no data, simulated fields
  series: null  # sample_id, date, and a column per band
  label_field: label
  date_field: date
  decimal: null  # point or comma, where 1,234 leaves it open
  season_year: null  # start or end: which of a season's two years names it
  test_fold: null  # another fifth to test on, if there is no split column
  batches:
    size: 64
    passes: 5.0  # over the training samples in an epoch, within these steps
    min_steps: 40
    max_steps: 100
