_target_: geolearn.solvers.MapViews
near: 0.05  # metres from which a camera sees
far: null  # and up to which; follows the points' distance from the cameras if not set
depth_scale: null  # metres that make a depth of 1; far, fixed in training, if not set
neighbours: 50  # points that describe a shape, for the viewing conditions
swelling: 2.0  # width of a splat in point spacings; raise it if hidden points show through
tolerance: 0.0  # share of its distance that a point may lie behind a noisy surface
max_views: 8  # of a point, from the nearest cameras; null for all
