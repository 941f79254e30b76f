# @package _global_
defaults:
  - /crossmodal_tiles
