# @package _global_
defaults:
  - map
