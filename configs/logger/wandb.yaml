# Weights & Biases; needs the wandb extra.
_target_: lightning.pytorch.loggers.WandbLogger
save_dir: ${output_dir}
project: geolearn
entity: null
name: null
offline: true  # needs no login; false sends the run as it goes
