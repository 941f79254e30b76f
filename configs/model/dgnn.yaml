# A graph network on Delaunay cells, with messages gated by their facets.
_target_: geolearn.models.DGNN
widths: [64, 128, 128, 128]  # of the layers; each reaches one cell further
head_width: 64  # of the hidden layer before the logits
