# @package _global_
# Your own tables: a label for each sample, and band values for each sample and date.
defaults:
  - _self_
  - /shared/series_reading

data:
  _target_: geolearn.data.SeriesTable
  samples: null  # sample_id, label, and optionally split and year; with no data, simulated fields
  series: null  # sample_id, date, and a column per band
  label_field: label  # the column of labels
  date_field: date  # the column of dates
  decimal: null  # point or comma, where 1,234 leaves it open
  season_year: null  # start or end: which of a season's two years names it
  test_fold: null  # another fifth to test on, if there is no split column
  batches:
    size: 64  # samples in a batch
    passes: 5.0  # over the training samples in an epoch, within these steps
    min_steps: 40  # fewest batches in an epoch
    max_steps: 100  # most batches in an epoch
