# A voxel U-Net that also sees photographs.
defaults:
  - sparse_unet
  - _self_

_target_: geolearn.models.DeepViewAgg
fusion: early  # early, intermediate, late, or logits of two classifiers
level: 1  # the stage down that intermediate fusion follows
image_doubt: 0.1  # with fusion=logits, more lets the images overrule less
pooling: attention  # or mean, or max
groups: 4  # of channels, each with its own attention
pooled_width: 32  # channels that the images give a voxel
image_weights: null  # a local ResNet-18 in torchvision's layout: .pth or .safetensors
image_widths: null  # of the 2D stem and stages; ResNet-18's with image_weights, else [16, 16, 32], or [16] for logits
image_depth: null  # blocks in each stage; 2 with image_weights, and 1 without
image_stages: null  # the maps that are read, from 0 for the stem's; all if not set
dilated: false  # keep the 2D encoder at stride 8
image_rate: null  # its share of the learning rate, 0 to freeze it; 0.01 with image_weights, else 1
auxiliary_weight: 1.0  # weight of a loss on the images alone
