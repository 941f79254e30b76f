# @package _global_
# Smooth classes with a confidence, from any classifier's probabilities in a point file or raster.
defaults:
  - /shared/field_reading
  - _self_

data:
  _target_: geolearn.data.ProbabilityReader
  fields: null  # one for each class; those named like prob_2, or else all bands, if not set
  codes: null  # of the classes; the numbers in those names, or else from 1, if not set
solver:
  _target_: geolearn.solvers.SmoothLabels
  method: kl_potts  # kl_tv, kl_potts, alpha_expansion or belief_propagation
  strength: null  # higher gives larger regions; the method's usual one if not set
  floor: 0.05  # share of each probability that is spread over all classes
  neighbours: 10  # of a point
  diagonals: true  # whether pixels are linked across corners
writer:
  _target_: geolearn.callbacks.SmoothedLabelWriter
  probabilities: false  # also write the smoothed probabilities
