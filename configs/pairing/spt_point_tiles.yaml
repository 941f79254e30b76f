# @package _global_
data:
  tile_points: 800000  # the network needs little memory, and fewer tiles have less margin
