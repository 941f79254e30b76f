# @package _global_
# The published Helix4D and its recipe for SemanticKITTI.
defaults:
  - helix4d
  - _self_

data:
  batches:
    rotations: 2.0
    min_steps: 1
    evenness: 0.0
    arc: 1.0
    max_labels: null
    augmentation:
      turn: 180.0
      tilt: 0.0
      scaling: 0.05
      shift: 0.2
      brightness: 0.0
model:
  variant: plain
  position_gain: 1.0
  focus: 0.0
  token_weight: 0.0
task:
  balance_power: 0.0
  prior_power: 0.0
  best_from: 1
  optimizer:
    lr: 0.001
    weight_decay: 0.01
    patience: 3
    decay: 0.1
trainer:
  max_epochs: 100
callbacks:
  stop:
    _target_: lightning.pytorch.callbacks.EarlyStopping
    monitor: val/miou
    mode: max
    patience: 8
