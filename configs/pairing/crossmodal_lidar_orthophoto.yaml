# @package _global_
defaults:
  - /shared/crossmodal_tiles
