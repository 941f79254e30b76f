# @package model
encoder_widths: [16, 16, 32]  # channels at each level, the finest first
decoder_widths: [32, 32, 64]  # likewise, on the way up
heads: 16  # of the temporal attention
key_width: 4  # of each head's keys
attention_width: 128  # channels that the attention sees of a date
harmonics: 0  # waves over the year that tell the encoder each date
norm: batch  # of the encoder; with group, a pixel depends on all of its window
padding: reflect  # or zeros, which is faster but needs large patches
dropout: 0.2  # on the attention's output
attention_dropout: 0.0  # on its weights
head: auto  # linear, prototypes or published; auto takes prototypes if data.hierarchy is set
