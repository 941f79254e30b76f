"""Train, evaluate, predict and solve, for any method and any kind of data."""
