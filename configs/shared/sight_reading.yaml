# @package data
sensor_fields: null  # such as [px, py, pz], if a scan's sensor positions have no usual names
sensor_position: null  # [x, y, z] in the scan's coordinates, for points that have none
closed: true  # false for a scene that goes on beyond the scan, whose mesh then has a border
max_points: 1200000  # larger scans are thinned
crs: null  # such as EPSG:2154, for files that declare none
unit: null  # m, for coordinates that only look like degrees
ignore_file_crs: false  # true where the files declare a wrong CRS
columns: null  # names for the columns of text files without a usual header
