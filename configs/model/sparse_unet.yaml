# A residual U-Net on voxels.
_target_: geolearn.models.SparseUNet
stem_width: 16  # of the first convolution
widths: [32, 48, 64, 96]  # of each stage down
depths: null  # residual blocks of each; one if not set
decoder_widths: null  # of each stage up; those of the skips if not set
last_blocks: 0  # residual blocks at full resolution
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
