# @package _global_
defaults:
  - deepviewagg_s3dis
