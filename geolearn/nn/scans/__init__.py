"""The parts of Helix4D, for the slices of a spinning LiDAR."""
