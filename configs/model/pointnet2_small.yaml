# PointNet++ with a sixth of the weights, and wider neighbourhoods for aerial surveys.
defaults:
  - pointnet2
  - _self_

radii: [0.75, 1.5, 3.0]
ratios: [0.25, 0.33, 0.33]
neighbours: 8
down_widths: [[16, 32], [32, 32], [32, 64], [32]]
up_widths: [[64], [32], [32], [32, 32]]
dropout: 0.0
