defaults:
  - _self_
  - shared/survey_settings
  - shared/hydra_settings

checkpoint: ???  # a run's best.ckpt
input: ???  # a file, folder, glob or list
output: ???  # a folder, or for one input a file whose suffix picks the format
data: {}  # changes to the checkpoint's data settings, such as data.unit=ft
probabilities: false  # also write those of each class
smooth_labels: false  # true, or kl_tv, kl_potts, alpha_expansion or belief_propagation
smooth_strength: null  # chosen on validation data if not set
device: auto  # auto, cpu, cuda, cuda:1, ...
sparse_backend: native  # of sparse convolutions; on a GPU also spconv or torchsparse
