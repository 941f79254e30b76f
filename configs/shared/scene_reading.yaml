# @package _global_
defaults:
  - /shared/point_reading
  - _self_

data:
  camera_file: null  # a JSON file or COLMAP model, from the cloud's folder; looked for if not set
  image_folder: null  # what the photographs' names count from, likewise
