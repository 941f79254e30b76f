"""Compiled modules, one for each folder of `cuda_ops/`."""
