defaults:
  - _self_
  - solver: null  # the method; see geolearn list
  - hydra_settings

input: ???  # a file, folder, glob or list
output: ???  # a folder, or for one point file a file whose suffix picks the format
