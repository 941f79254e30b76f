# @package _global_
# One class for each pixel, by the votes of a random forest.
task:
  _target_: geolearn.tasks.RandomForestTask
  vote_radius: null  # how far a pixel's votes reach, 0 to 8 pixels; validation chooses if not set
  balance_power: null  # 0 counts votes as they are, and 1 evens the classes out; likewise

report:
  classes:
    _target_: geolearn.callbacks.ClassScores
  choices:
    _target_: geolearn.callbacks.RandomForestChoices
