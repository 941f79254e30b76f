# @package _global_
# Your own image, folder of bands or PolSAR folder, with a label raster or labelled polygons.
defaults:
  - /shared/raster_reading
  - _self_

data:
  _target_: geolearn.data.RasterMaps
  images: null  # a file, folder, glob or list; with no data at all, a simulated suburb
  train: null  # a label raster or polygons; also a folder, glob or list of them
  val: null  # if not set, each polygon or block of train is scored by trees that did not see it
  test: null  # scored once, with the best checkpoint
  label_field: null  # the polygons' field with the labels, if it has no usual name
  layer: null  # of a file that has several
  label_nodata: null  # a code, or a list of codes, that means unlabelled
  background: null  # a code for the ground between polygons, which makes it a class
  classes: null  # such as {forest: [2], grass: [3, 4]}; each code found if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {nature: [forest, grass]}
  train_pixels: 30000  # pixels to learn from; rare classes get more than their share
  select_features: true  # keep only those that help on held-out ground; false keeps all

writer:
  _target_: geolearn.callbacks.MapWriter

report:
  pictures:
    _target_: geolearn.callbacks.RasterPictures
