# @package _global_
data:
  bands: null  # names or patterns; all if not set
  nodata: null  # a value, or a list of values, that marks gaps in the images
  masks: null  # cloud masks that lie elsewhere than the images
  mask_band: auto  # the band among the images that is a cloud mask; auto knows the usual names
  mask_values: null  # the masks' values that mean cloud; by the mask's name, or else all but 0
  baseline_offset: true  # remove Sentinel-2's offset of 1000 from files that show they have it
  polarimetric: null  # whether the files are a PolSAR scene; by their names if not set
  power_unit: auto  # of a PolSAR scene's powers: power, db or amplitude
  window: 512  # pixels; an image is seen in such squares, which changes no result
