# PointNet: each point's own features beside the maximum over its cylinder.
_target_: geolearn.models.PointNetSegmenter
point_widths: [32, 32]
set_widths: [64, 128]
head_widths: [64, 32]
dropout: 0.4
