# A U-Net on each slice of a rotation, with attention to earlier slices.
_target_: geolearn.models.Helix4D
variant: plain  # plain, asymmetric or tiny
past: [0, 5, 10]  # the ages, in rotations, that attention sees
reach: 6.0  # metres
widths: null  # of the U-Net's three levels; those of the variant if not set
point_widths: [64, 128]  # of the point encoder's layers
cell: null  # [metres, degrees, metres]; 0.2, 4/3 and 1/6 if not set
blocks: 2  # of attention
heads: 4  # in each block
key_width: 8  # of each head's keys
dropout: 0.1  # in the transformer
position_gain: 10.0  # how much faster the position tables learn
focus: 2.0  # how firmly attention starts on what is near; 0 for not at all
token_weight: 1.0  # of a second loss, at the transformer's output
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
