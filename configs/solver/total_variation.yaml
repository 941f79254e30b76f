# @package _global_
# Denoising that keeps edges, of a cloud's attribute or a raster's bands.
defaults:
  - /shared/field_reading
  - _self_

data:
  _target_: geolearn.data.FieldReader
  fields: null  # names or patterns, or a shape such as verticality; intensity or all bands if not set
solver:
  _target_: geolearn.solvers.TotalVariation
  reg: null  # in the values' unit; higher gives larger flat parts; follows the noise if not set
  norm: 1  # 1 treats each field alone; 2 gives them common outlines
  neighbours: 10  # of a point
  diagonals: true  # whether pixels are linked across corners
writer:
  _target_: geolearn.callbacks.FieldWriter
