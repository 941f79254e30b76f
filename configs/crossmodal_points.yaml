# @package model
_target_: geolearn.models.CrossModalPoints
stem: 16  # these five as for sparse_unet
widths: [32, 48, 64, 96]
depths: null
decoder_widths: null
last_blocks: 0
image_widths: [16, 16, 32]  # of the 2D stem and stages, as for deepviewagg
image_depth: 1  # blocks in each stage
