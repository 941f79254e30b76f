_target_: geolearn_example.gru.SeriesGRU
width: 64  # of the recurrent state
