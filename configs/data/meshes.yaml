# @package _global_
# Your own closed meshes, scanned virtually: OFF, PLY, OBJ or STL.
defaults:
  - _self_
  - /shared/sight_reading

data:
  _target_: geolearn.data.Meshes
  train: null  # a file, folder, glob or list; with no data at all, simulated shapes
  val: null  # if not set, a fifth of train, or simulated shapes if that has fewer than five
  test: null  # scored once, with the best checkpoint
  scans: null  # to train on, in all; 200 if not set, and at least one for each mesh
  simulated: 0.68  # the share of those that are of simulated shapes, thin-walled ones among them
  train_scan:  # each scan is drawn from these spans
    _target_: geolearn.data.VirtualScanner
    points: [1200, 10000]  # of a scan, with its outliers
    sensors: [4, 30]  # positions around the mesh
    noise: [0.0, 0.01]  # as a share of the mesh's longest side
    outliers: [0.0, 0.2]  # share of the points
    clean: 0.55  # share of the scans with the least outliers
    skew: 1.0  # above 1, few points and few outliers are drawn more often
    one_sided: 0.15  # share of the scans with no sensor below
    stretch: 0.3  # share by which each axis may grow or shrink
  test_scan:  # of val and test
    _target_: geolearn.data.VirtualScanner
    points: 3000  # of a scan, with its outliers
    sensors: 10  # positions around the mesh
    noise: 0.005  # as a share of the mesh's longest side
    outliers: 0.0  # share of the points

writer:
  _target_: geolearn.callbacks.MeshWriter

report:
  surfaces:
    _target_: geolearn.callbacks.SurfaceReport
