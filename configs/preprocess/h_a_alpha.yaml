# Entropy, anisotropy and alpha as further bands, for images with the nine bands of T3 or C3.
h_a_alpha:
  _target_: geolearn.solvers.HAAlpha
