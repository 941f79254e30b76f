# Bands that follow from those of one image.
radar:  # for PolSAR scenes only
  _target_: geolearn.solvers.PolarimetricBands
  boxcar: null  # pixels that are averaged first; 7 for a single look, else 5, if not set
indices:
  _target_: geolearn.solvers.NormalizedDifferences
  pairs:  # bands by name, number or role; add others as +preprocess.indices.pairs.ndwi=[green,nir]
    ndvi: [nir, red]  # left out if no band has those roles
sobel:
  _target_: geolearn.solvers.Sobel
  bands: null  # the one that says most about the others if not set
texture:  # over squares of these sizes, in pixels
  _target_: geolearn.solvers.Texture
  bands: null  # the three that say most if not set
  means: [5, 13, 33]  # local means
  extremes: [5, 11, 21]  # local minima and maxima
  edges: [7, 13, 27]  # their strength, and whether they form lines or corners
