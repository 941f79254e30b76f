defaults:
  - _self_
  - shared/hydra_settings

checkpoint: ???  # a run's best.ckpt
output_dir: ???  # folder for metrics.json and report.html
data: {}  # changes to the checkpoint's data settings, such as data.test=PATH
smooth_labels: false  # true, or kl_tv, kl_potts, alpha_expansion or belief_propagation
smooth_strength: null  # chosen on validation data if not set
cache_dir: null  # folder of preprocessing results; GEOLEARN_CACHE_DIR or the user's cache if not set
trainer:  # trainer.accelerator and trainer.devices
  accelerator: auto
  devices: 1
sparse_backend: native  # of sparse convolutions; on a GPU also spconv or torchsparse
