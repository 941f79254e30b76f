defaults:
  - _self_
  - hydra_settings

checkpoint: ???  # a run's best.ckpt
input: ???  # a file, folder, glob or list
output: ???  # a folder, or for one input a file whose suffix picks the format
data: {}  # changes to the checkpoint's data settings, such as data.unit=ft
device: auto  # auto, cpu, cuda, cuda:1, ...
sparse_backend: native  # of sparse convolutions; on a GPU also spconv or torchsparse
