# Lightning callbacks beside the preprocessing and the checkpoints, which always run.
progress:
  _target_: geolearn.callbacks.EpochProgress
