# @package _global_
processes: 1  # files at once, on this machine or in each task of Slurm; they share its threads
redo: false  # also make the outputs that are finished and up to date
lend_margins: true  # files that adjoin lend each other a margin, so that edges leave no seam
slurm:
  tasks: null  # share the files among so many tasks of an array
  cpus_per_task: 2
  mem_gb: 8.0  # for each task, like the next two
  gpus_per_node: 0
  timeout_min: 240  # a task that runs out of time is queued again, up to three times
  partition: null
  account: null
  setup: []  # shell lines to run first, such as "module load cuda"
  additional_parameters: {}  # other options of sbatch, such as +slurm.additional_parameters.qos=low
  folder: null  # for logs, where every node can write; in the cache if not set
  executor: slurm  # local runs the tasks on this machine, to try the settings
