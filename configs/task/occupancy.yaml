# @package _global_
# Inside or outside for any place, and a mesh by marching cubes.
task:
  _target_: geolearn.tasks.OccupancyTask
  threshold: 0.45  # the probability of inside at the surface
  resolution: 80  # places along each side of the cube around a scan
  optimizer:
    _target_: geolearn.tasks.Optimizer
    lr: 0.005
    weight_decay: 0.02
