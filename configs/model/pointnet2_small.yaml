# PointNet++ with a third of the weights, and wider neighbourhoods for aerial surveys.
defaults:
  - pointnet2
  - _self_

radii: [0.8, 2.0, 4.0]
ratios: [0.25, 0.25, 0.33]
neighbours: 16
down_widths: [[32, 32], [32, 64], [64, 64], [64]]
up_widths: [[64], [64], [64], [48, 32]]
dropout: 0.0
