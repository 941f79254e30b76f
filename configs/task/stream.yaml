# @package _global_
# The same, slice by slice and with the latency.
defaults:
  - scans
  - _self_

task:
  _target_: geolearn.tasks.StreamTask

report:
  latency:
    _target_: geolearn.callbacks.SliceLatency
