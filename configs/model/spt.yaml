# A U-Net over nested superpoints, with attention between neighbours.
_target_: geolearn.models.SuperpointTransformer
levels: 2  # one for each entry of preprocess.levels.reg_factors
point_widths: [32, 64, 128]  # [] starts from the mean of a superpoint's features
width: 64  # of a superpoint's state
edge_width: 32  # of an edge's embedding
heads: 16  # in each block
key_width: 4  # of each head's keys
blocks: 3  # of attention, at each level
decoder_blocks: 1  # and on the way back down
feed_forward: 0  # width of such a layer in each block, in multiples of `width`
block_dropout: 0.4  # share of the superpoints that skip each block in training
norm: batch  # or graph, as published
coarse_weight: 0.2  # of each upper level's loss
attention_rate: 1.0  # share of the learning rate that the attention gets
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
