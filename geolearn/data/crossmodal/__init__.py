"""Data sets without labels, in which several sensors see the same cells of the ground."""
