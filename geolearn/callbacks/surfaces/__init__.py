"""Writing meshes, and showing them in the report."""
