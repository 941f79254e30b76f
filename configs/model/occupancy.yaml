# A PointNet, a 3D U-Net on its grid, and a decoder of any place in it.
_target_: geolearn.models.ConvOccupancy
width: 32  # of the layers on points and on queries
grid: 32  # cells along each side
widths: [16, 32, 64]  # of the U-Net's levels
