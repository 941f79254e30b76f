# A PointNet, a 3D U-Net on its grid, and a decoder of any place in it.
_target_: geolearn.models.ConvOccupancy
width: 32
grid: 32
widths: [16, 32, 64]
