defaults:
  - _self_
  - data: null
  - preprocess: null
  - model: null
  - task: null
  - trainer: default
  - logger: csv  # csv or wandb
  - callbacks: default
  - optional pairing: ${model}_${data}
  - experiment: null  # the method; see geolearn list
  - shared/hydra_settings

output_dir: ???  # folder for the checkpoints, metrics.json and report.html
seed: null  # makes a CPU run repeatable; drawn at random if not set
resume: false  # go on from last.ckpt
pretrained: null  # a checkpoint, or aerial, whose weights training starts from
freeze_encoder: false  # keep the pretrained encoder's weights as they are
choose_smoothing: true  # end by choosing, on validation data, the strength of smooth_labels=true
cache_dir: null  # folder of preprocessing results; GEOLEARN_CACHE_DIR or the user's cache if not set
sparse_backend: native  # of sparse convolutions; on a GPU also spconv or torchsparse
