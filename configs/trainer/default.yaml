# Arguments of lightning.Trainer; add any other as +trainer.NAME=VALUE.
accelerator: auto
devices: 1
max_epochs: 30
check_val_every_n_epoch: 1
num_sanity_val_steps: 0
