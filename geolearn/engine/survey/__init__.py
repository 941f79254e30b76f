"""Running `predict` and `solve` on many inputs: reruns, processes and Slurm."""
