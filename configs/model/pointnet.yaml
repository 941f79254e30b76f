# PointNet: each point's own features beside the maximum over its cylinder.
_target_: geolearn.models.PointNetSegmenter
point_widths: [32, 32]  # of the layers on each point
set_widths: [64, 128]  # of those whose maximum describes the cylinder
head_widths: [64, 32]  # of the classifier's hidden layers
dropout: 0.4  # before the last layer
