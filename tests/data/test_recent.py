from geolearn.data.recent import Recent


def test_the_latest_pieces_stay_as_far_as_their_sizes_allow():
    sizes, loaded = [1, 2**29, 2**29, 2**31], []
    recent = Recent(lambda index: loaded.append(index) or sizes[index], size=int)
    order = [0, 1, 0, 2, 0, 1, 3, 3, 0]
    assert [recent(index) for index in order] == [sizes[index] for index in order]
    assert loaded == [0, 1, 2, 1, 3, 0]
