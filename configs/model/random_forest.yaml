# A random forest, each fifth of whose trees leaves out a fifth of the ground.
_target_: geolearn.models.RandomForest
trees: 100  # 5 or more
max_depth: null  # until the leaves are pure if not set
min_leaf: 1  # the fewest samples in a leaf
split_share: null  # of the features, tried at each split; their square root if not set
