"""Writers and report sections for point clouds."""
