# @package _global_
data:
  window: 128
  batches:
    size: 4
    patch: 128
    passes: 1.0
    min_steps: 1
    balance: 0.0
    robust: false
    augmentation:
      date_dropout: 0.0
      max_dates: 100
      noise: 0.0
      offset: 0.0
      shift: 0.0
      turns: false
      paste: 0.0
model:
  encoder_widths: [64, 64, 64, 128]
  decoder_widths: [32, 32, 64, 128]
  attention_dropout: 0.1
  attention_width: 256
  norm: group
task:
  best_from: 1
  optimizer:
    weight_decay: 0.0
trainer:
  max_epochs: 100
