# @package _global_
# The published U-TAE with PaPs, and their recipe for PASTIS.
defaults:
  - /shared/pastis_recipe
  - override /data: pastis
  - override /model: utae_paps
  - override /task: panoptic

data:
  batches:
    _target_: geolearn.data.PanopticBatches
model:
  head: null
task:
  heat_epochs: 5
  optimizer:
    lr: 0.01
    milestones: [60, 80]
