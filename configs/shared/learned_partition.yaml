_target_: geolearn.tasks.LearnedPartition
features:
  embedding: 1.0
  shape: 0.0
  elevation: 2.0
iterations: 3  # most rounds of cut pursuit
contrast: 0.5  # higher makes cuts cheaper where embeddings differ
neighbours: 20  # that the embedder sees
point_features: [shape, fine_shape, elevation, column]  # computed attributes that it sees of a voxel
neighbour_features: [fine_shape, elevation, column]  # and of each neighbour
width: 4  # of an embedding
neighbour_widths: [32, 64]  # of its layers on each neighbour
head_widths: [64, 32]  # and of those after pooling
transformer: false  # whether a small network first turns and stretches x and y
max_steps: 1500  # most of the embedder's training
passes: 4.0  # over the training data, which may take fewer
crops: 8  # in a step
crop_voxels: 600  # most in a crop
lr: 0.01  # the highest learning rate
border_weight: 15.0  # in the contrastive loss
class_weight: 2.0  # of a second loss, on the classes
