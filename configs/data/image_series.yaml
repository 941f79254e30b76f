# @package _global_
# Your own dated images, with a label raster or labelled polygons.
defaults:
  - image_series@_global_: ${task}
  - _self_

data:
  images: null  # a folder, glob or list; with no data at all, a simulated landscape
  train: null  # a label raster or polygons; also a folder, glob or list of them
  val: null  # split off the training data if not set
  test: null  # scored once, with the best checkpoint
  label_field: null  # the polygons' field with the labels, if it has no usual name
  layer: null  # of a file that has several
  dates: null  # a text file with the dates of a stack's bands
  date_from: null  # the first and last date to read
  date_to: null  # the last date to read
  sensors: null  # such as {spot: "SP*", planet: "PS*"}, for sensors that name their bands alike
  masks: null  # cloud masks that lie elsewhere than the images
  mask_band: auto  # the band among the images that is a cloud mask; auto knows the usual names
  mask_values: null  # the masks' values that mean cloud; by the mask's name, or else all but 0
  baseline_offset: true  # remove Sentinel-2's offset of 1000 from files that show they have it
