# @package _global_
data:
  root: null  # the folder that the download was unpacked in
  fold: 1  # the one official split
  classes: null  # the official ones if not set
  hierarchy: null  # the class tree: a nested YAML file, or such as {shell: [floor, wall]}
  attributes: []  # read besides x, y and z: color or intensity
  thinning: []  # also train on copies with these shares of the points
  stretch: 0.0  # and with other proportions
  tilt: 0.0  # and leaning by up to these degrees

writer:
  _target_: geolearn.callbacks.SubmissionWriter

report:
  pictures:
    _target_: geolearn.callbacks.PointPictures
