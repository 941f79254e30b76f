# PointNet embeddings refined by a gated GRU with edge-conditioned filters.
_target_: geolearn.models.SuperpointGraph
width: 32  # of a superpoint's state
iterations: 10  # rounds of messages between neighbours
filters: vector  # or matrix
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
