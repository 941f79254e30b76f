# @package _global_
# Your own classified clouds with photographs, posed by COLMAP or a JSON file.
defaults:
  - /shared/scene_reading
  - _self_

data:
  _target_: geolearn.data.PosedImages
  train: null  # a scene, a folder of them, a glob or a list; with no data at all, simulated rooms
  val: null  # split off the training data if not set
  test: null  # scored once, with the best checkpoint
  classes: null  # such as {floor: [1], furniture: [5, 6]}; each code found if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {shell: [floor, wall]}
  tile_points: 200000  # larger clouds go through in tiles

writer:
  _target_: geolearn.callbacks.PointLabelWriter

report:
  pictures:
    _target_: geolearn.callbacks.PointPictures

callbacks:
  memory:
    _target_: geolearn.callbacks.KeepFreedMemory
