# @package _global_
data:
  classes: null  # such as {forest: [2], grass: [3, 4]}; each code found if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {nature: [forest, grass]}
  season_start: null  # such as 09-01; these two follow the data if not set
  season_days: null  # the season's length
  window: 160  # pixels; a scene is seen in such squares
  overlap: 32  # over which neighbouring windows are blended
  steps: null  # training batches in an epoch; follows the amount of labels if not set
  batches:
    _target_: geolearn.data.ImageBatches
    size: null  # patches in a batch, and their side in pixels; with few labels, many small ones
    patch: null  # side of a training patch, in pixels
    passes: 2.0  # over the labelled pixels in an epoch, within these steps
    min_steps: 100  # fewest batches in an epoch
    max_steps: 1000  # most batches in an epoch
    balance: 0.6  # 0 draws patches evenly over the labels, and nearly 1 evenly over the classes
    robust: true  # scale bands by quantiles and make them independent; false by mean and deviation
    augmentation:
      _target_: geolearn.data.ImageAugmentation
      date_dropout: 0.2  # mean share of dates removed; in fusion also {optical: 0.4, radar: 0.2}
      max_dates: 64  # longer series are thinned in training
      noise: 0.1  # standard deviations, on each date's band
      offset: 0.05  # and on a patch's whole band
      shift: 3.0  # days
      turns: true  # mirror, and turn by right angles
      paste: 0.8  # share of the patches that get a rectangle from another place

writer:
  _target_: geolearn.callbacks.MapWriter

report:
  pictures:
    _target_: geolearn.callbacks.MapPictures
