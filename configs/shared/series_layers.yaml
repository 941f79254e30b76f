# @package model
encoder: ltae  # or tae
width: 64  # channels that describe a date
harmonics: 6  # waves over the season that tell those channels the date
head_widths: []  # widths of the classifier's hidden layers
dropout: 0.2  # on the temporal encoder's output
head: auto  # linear or prototypes; auto takes prototypes if data.hierarchy is set
