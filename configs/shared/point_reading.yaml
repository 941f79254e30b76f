# @package data
attributes: []  # read besides x, y and z: color, intensity, returns, or a field's name
crs: null  # such as EPSG:2154, for files that declare none
unit: null  # m, ft, us-ft, cm or mm, likewise
ignore_file_crs: false  # true where the files declare a wrong CRS
columns: null  # names for the columns of text files without a usual header
label_field: null  # the field with the labels, if it has no usual name
tile_points: 400000  # larger files go through in tiles
margin: 10.0  # metres of context around a tile
