# A graph network on Delaunay cells, with messages gated by their facets.
_target_: geolearn.models.DGNN
widths: [64, 128, 128, 128]
head: 64
