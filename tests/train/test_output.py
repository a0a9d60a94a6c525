from train.output import plain


def test_controls_are_spelt_out_and_lines_are_kept():
    assert plain("a\x1b[2J\r\nb\u202e\udc80") == "a\\x1b[2J\\r\nb\\u202e\\udc80"


def test_the_spaces_and_joiners_of_ordinary_names_stay():
    name = "Saint\xa0Jean 東\u3000京 \u0645\u06cc\u200c\u0631"
    assert plain(name) == name
