# PointNet++: features pooled over ever wider neighbourhoods, and spread back to the points.
_target_: geolearn.models.PointNet2
radii: [0.5, 1.25, 2.5]  # metres
ratios: [0.33, 0.5, 0.5]  # share of the points that each level keeps
neighbours: 32  # most in a neighbourhood
down_widths: [[16, 32], [32, 64], [64, 128], [128, 128]]  # the last pools a whole cylinder
up_widths: [[128, 128], [128, 64], [64, 32], [32, 32, 32]]  # of the layers that lead back to the points
dropout: 0.25  # before the last layer
