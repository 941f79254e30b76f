# @package _global_
# SemanticKITTI, or your own sequences of LiDAR scans in its layout.
defaults:
  - /shared/scan_reading
  - _self_

data:
  _target_: geolearn.data.SemanticKitti
  moving: false  # true for the 25 classes of the multi-scan task
  camera_ids: []  # whose photographs are read, such as [2] for image_2
  max_intensity: 1.0  # 255 for 8-bit intensities; null to do without
  radius: 45.0  # metres around the sensor that a model's grid spans
  heights: [-3.0, 1.666]  # and from how far below it to how far above
