# @package data.batches
rotations: 0.6  # of labelled points in a batch
min_steps: 230  # fewest batches in an epoch
evenness: 0.7  # 0 draws all scans alike, 1 all sequences
arc: 0.2  # a sample's share of a rotation
augmentation:
  _target_: geolearn.data.ScanAugmentation
  turn: 25.0  # most degrees about the vertical; 180 for any heading
  tilt: 0.5  # degrees
  scaling: 0.06  # share by which each axis may stretch or shrink
  shift: 0.08  # metres
  brightness: 0.04  # standard deviation of the log of a gain on the intensities
