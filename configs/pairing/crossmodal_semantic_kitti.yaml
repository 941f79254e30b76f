# @package _global_
defaults:
  - /scan_sampling
  - /with_photographs
  - /crossmodal_points
  - _self_

data:
  _target_: geolearn.data.UnlabelledScans
  cameras: [2]
  batches:
    _target_: geolearn.data.AlignedScanBatches
    cell_size: 1.0  # metres
    voxel: 0.15
    scored_scans: 100  # most that a split is scored on
    rotations: 0.45
    arc: 0.15
    min_steps: 60
    photos:
      min_crop: 128
preprocess:
  views:
    far: 80.0
report:
  photographs: null
