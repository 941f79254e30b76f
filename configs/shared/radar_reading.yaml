# @package _global_
data:
  _target_: geolearn.data.RadarReader
  power_unit: auto  # of the powers: power, db or amplitude; auto follows their names and headers
  nodata: null  # a value, or a list of values, that marks gaps
  bands: null  # of one file with unnamed bands: T3, C3, S2 or a list such as [HH,HV,VV]

# Speckle filters, in this order. At 1, each does nothing.
preprocess:
  multilook:
    _target_: geolearn.solvers.Multilook
    rows: 1  # rows that become one pixel
    columns: 1  # columns that become one pixel
  refined_lee:
    _target_: geolearn.solvers.RefinedLee
    size: 1  # pixels; 7 is usual
    looks: null  # of its input; those averaged here for S2, else 1, if not set
  boxcar:
    _target_: geolearn.solvers.Boxcar
    size: null  # pixels; 7 for S2 that nothing else averages, else 1, if not set

writer:
  _target_: geolearn.callbacks.RadarMapWriter
