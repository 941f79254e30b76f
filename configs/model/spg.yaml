# PointNet embeddings refined by a gated GRU with edge-conditioned filters.
_target_: geolearn.models.SuperpointGraph
width: 32
iterations: 10
filters: vector  # or matrix
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
