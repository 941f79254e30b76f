# Fewer epochs, for small models.
defaults:
  - default
  - _self_

max_epochs: 20
