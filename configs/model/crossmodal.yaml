# An encoder for each sensor; the data set decides which.
_target_: geolearn.models.CrossModal
embedding_width: 128  # width of the space in which the sensors meet
reconstruction_weight: 0.0  # weight of a loss for giving back each sensor's own input
