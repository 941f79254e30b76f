# Voxels with their local shape and height above the ground.
voxels:
  _target_: geolearn.solvers.Voxelize
  size: null  # metres; follows the density of the data if not set
geometry:
  _target_: geolearn.solvers.LocalGeometry
  neighbours: 25  # voxels that describe a shape
  links: 10  # nearest voxels that each one is linked to
elevation:
  _target_: geolearn.solvers.Elevation
