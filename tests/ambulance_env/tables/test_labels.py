from ambulance_env.tables.labels import find_labels


def test_spelling_is_overlooked_only_where_one_name_fits():
    names = ["North End", "ab", "AB", "007"]
    assert find_labels(["north_end", "AB", "Ab", "7.0", "x"], names).tolist() == [0, 2, -1, 3, -1]


def test_different_numbers_never_match():
    assert find_labels(["1.1", "1-1", "-11", "Zone 1.1"], ["11", "Zone 11"]).tolist() == [-1] * 4
