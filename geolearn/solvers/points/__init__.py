"""Steps that take a point cloud to a superpoint graph."""
