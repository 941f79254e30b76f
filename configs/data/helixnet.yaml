# @package _global_
# HelixNet: sequences of LiDAR scans with a release time for each point.
defaults:
  - /shared/scan_reading
  - _self_

data:
  _target_: geolearn.data.HelixNet
  max_intensity: 256.0  # null to do without
  radius: 54.0  # metres around the sensor that a model's grid spans
  heights: [-4.5, 1.499]  # and from how far below it to how far above
