defaults:
  - _self_
  - solver: null  # the method; see geolearn list
  - shared/survey_settings
  - shared/hydra_settings

input: ???  # a file, folder, glob or list
output: ???  # a folder, or for one point file a file whose suffix picks the format
checkpoint: null  # run the solver as this model does, such as the learned partition of ssp_spg
