"""Convolution on the occupied cells of a 3D grid."""
