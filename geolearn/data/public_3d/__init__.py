"""The public benchmarks of 3D segmentation, as point files with official splits and classes."""
