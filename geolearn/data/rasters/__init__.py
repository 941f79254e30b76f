"""Series of images with labelled pixels or polygons."""
