# Arguments of lightning.Trainer; add any other as +trainer.NAME=VALUE.
accelerator: auto  # auto, cpu or gpu
devices: 1  # processes on each machine; on GPUs also a list of their numbers, or auto for all
num_nodes: 1  # machines
max_epochs: 30
check_val_every_n_epoch: 1
num_sanity_val_steps: 0
