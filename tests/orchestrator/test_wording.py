import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.wording import duration, estimate, headline, printable

pytestmark = pytest.mark.quick


@given(st.text(st.characters()))
def test_printable_text_holds_no_control_code_and_can_be_encoded(text):
    shown = printable(text).encode().decode()
    assert not any(unicodedata.category(character) == "Cc" for character in shown)


def test_control_codes_are_spelled_out_and_other_scripts_kept():
    assert printable("é 質量\x1b[2J\u202e") == "é 質量\\x1b[2J\\u202e"


def test_a_mean_keeps_the_digits_that_its_uncertainty_warrants():
    assert estimate(101325.3412, 0.213) == "101325.3 ± 0.21"
    assert estimate(1668.2345, 124.3) == "1670 ± 120"


def test_a_headline_is_the_first_line_cut_to_length():
    assert headline("\nexit status 3\nmore") == "exit status 3"
    assert headline("x" * 50, 10) == "xxxxxxx..."


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.26, "0.3 s"), (59.6, "1 min 0 s"), (3725, "1 h 2 min"), (200_000, "2 d 7 h")],
)
def test_durations_come_in_their_two_largest_units(seconds, words):
    assert duration(seconds) == words
