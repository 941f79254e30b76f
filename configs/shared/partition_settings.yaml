reg: null  # higher gives fewer superpoints; follows each tile's density if not set
min_size: null  # voxels; likewise
features:  # weights; what is not computed must be in data.attributes too
  shape: 0.6
  fine_shape: 0.0
  elevation: 2.0
  column: 0.0
  color: 0.0
  intensity: 0.0
spatial_weight: 0.004  # of the position, counted in voxels; it keeps superpoints small
spatial_axes: xy  # or xyz
iterations: 1  # most rounds of cut pursuit
