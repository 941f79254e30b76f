# @package data
nodata: null  # a value, or a list of values, that marks gaps
crs: null  # such as EPSG:2154, for point files that declare none
unit: null  # m, ft, us-ft, cm or mm, likewise
ignore_file_crs: false  # true where the files declare a wrong CRS
columns: null  # names for the columns of text files without a usual header
tile_points: 1000000  # larger point files go through in tiles
margin: 10.0  # metres of context around a tile
window: 1536  # pixels; a raster is seen in such squares
overlap: 128  # over which neighbouring windows are blended
