"""Torch operators over the native code, also registered under `torch.ops.geolearn`."""
