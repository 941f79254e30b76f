# @package _global_
data:
  id_field: sample_id  # names of columns
  split_field: split  # the column that says train, val or test
  year_field: year  # the column of years
  val_fold: 1  # the fifth, 1 to 5, that validates if no sample is marked val
  classes: null  # such as {cereal: [wheat, barley], maize: [maize]}; each label if not set
  hierarchy: null  # the class tree: the samples' columns as [level_1, level_2], or a nested YAML file
  bands: null  # names or patterns; all if not set
  modalities: null  # such as {optical: "S2-*", radar: "S1-*"}
  nodata: null  # a value, or a list of values, that marks gaps
  date_order: null  # dmy, mdy or ymd, where the dates leave it open
  season_start: null  # such as 09-01; these three follow the data if not set
  season_days: null  # the season's length
  yearly: null  # whether an id has a sample in each of several years
  batches:
    _target_: geolearn.data.SeriesBatches
    decorrelate: true  # make the bands independent
    augmentation:
      _target_: geolearn.data.SeriesAugmentation
      date_dropout: 0.35  # mean share of dates removed; in fusion also {optical: 0.4, radar: 0.2}
      max_dates: 64  # longer series are thinned in training
      blend: 0.7  # towards another sample of the class, at most
      noise: 0.25  # standard deviations, on each value
      offset: 0.1  # and on a sample's whole band
      shift: 4.0  # days

writer:
  _target_: geolearn.callbacks.SampleLabelWriter

report:
  pictures:
    _target_: geolearn.callbacks.SeriesPictures
  attention:
    _target_: geolearn.callbacks.SeasonAttention
