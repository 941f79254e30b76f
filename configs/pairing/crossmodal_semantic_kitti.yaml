# @package _global_
defaults:
  - /shared/scan_sampling
  - /shared/with_photographs
  - /shared/crossmodal_points
  - _self_

data:
  _target_: geolearn.data.UnlabelledScans
  camera_ids: [2]
  batches:
    _target_: geolearn.data.AlignedScanBatches
    cell_size: 0.5  # metres
    voxel_size: 0.15  # metres
    scored_scans: 100  # most that a split is scored on
    rotations: 0.2
    arc: 0.1
    min_steps: 50
    augmentation:
      tilt: 1.0
      scaling: 0.2
      brightness: 0.2
    photos:
      min_crop: 128
      brightness: 0.3
      tint: 0.05
preprocess:
  views:
    far: 80.0
report:
  photographs: null
