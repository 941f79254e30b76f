# Bands that follow from those of one image.
radar:  # for PolSAR scenes only
  _target_: geolearn.solvers.PolarimetricBands
  boxcar: null  # pixels that are averaged first; 7 for a single look, else 5, if not set
indices:
  _target_: geolearn.solvers.NormalisedDifferences
  pairs:  # bands by name, number or role; add others as +preprocess.indices.pairs.ndwi=[green,nir]
    ndvi: [nir, red]  # left out if no band has those roles
sobel:
  _target_: geolearn.solvers.Sobel
  bands: null  # the one that says most about the others if not set
