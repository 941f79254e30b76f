# @package model
_target_: geolearn.models.CrossModalPoints
stem_width: 16  # width of the first convolution
widths: [32, 48, 64, 96]  # of each stage down
depths: null  # residual blocks of each; one if not set
decoder_widths: null  # of each stage up; those of the skips if not set
last_blocks: 0  # residual blocks at full resolution
image_weights: null  # a local ResNet-18 in torchvision's layout: .pth or .safetensors
image_widths: null  # of the 2D stem and stages; ResNet-18's with image_weights, else [16, 16, 32]
image_depth: null  # blocks in each stage; 2 with image_weights, and 1 without
image_rate: null  # its share of the learning rate, 0 to freeze it; 0.01 with image_weights, else 1
