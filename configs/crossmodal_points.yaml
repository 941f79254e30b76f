# @package model
_target_: geolearn.models.CrossModalPoints
stem: 16  # these five as for sparse_unet
widths: [32, 48, 64, 96]
depths: null
decoder_widths: null
last_blocks: 0
image_weights: null  # a local ResNet-18 in torchvision's layout; these four as for deepviewagg
image_widths: null  # of the 2D stem and stages; ResNet-18's with image_weights, else [16, 16, 32]
image_depth: null
image_rate: null  # its share of the learning rate, 0 to freeze it; 0.01 with image_weights, else 1
