# @package _global_
# The published Helix4D and its recipe for HelixNet.
defaults:
  - helix4d_semantic_kitti
  - override /data: helixnet
