_target_: geolearn.solvers.AttributeProfiles
bands: null  # to filter; if not set, the derived ones and max_bands of the others
max_bands: null  # all if not set
trees: [max, min]  # max removes bright components, and min dark ones
area: [100, 500, 1000, 5000]  # thresholds, in pixels
std: []  # of the levels, in the band's unit
inertia: []  # about 0.16 for a disc, and more for a line
relative_std: false  # std is in percent of each band's range
rule: direct  # or subtractive, min or max; they agree for area
differential: true  # what each threshold removes, rather than what it leaves
max_area: null  # larger components always stay, which bounds the memory for std and inertia
levels: null  # bands of fractions are rounded to this many; not at all if not set
