# @package _global_
# Hydra writes nothing beside the user's files, and leaves the logging to us.
defaults:
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${oc.env:GEOLEARN_SWEEP_DIR}
