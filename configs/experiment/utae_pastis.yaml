# @package _global_
# The published U-TAE and its recipe for PASTIS.
defaults:
  - /shared/pastis_recipe
  - override /data: pastis
  - override /model: utae
  - override /task: map

model:
  head: published
task:
  members: 1
  optimizer:
    lr: 0.001
    milestones: []
