import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluators.templates import TemplateError, field_widths, render, render_file
from evaluators.templates.fields import field

pytestmark = pytest.mark.quick

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (7.851234567890123e-09, "7.851e-9"),
        (0.5, "     0.5"),
        (210000.0, "210000.0"),
        (1234567.8, "1234568."),
        (123456789.0, "1.2346e8"),
        (0.123456789, ".1234568"),
        (-1.23456e-10, "-.123e-9"),
        (9.99999999, "     10."),
        (1e22, "   1.e22"),
        (12, "      12"),
        ("C3D8", "    C3D8"),
    ],
)
def test_a_value_gets_its_most_precise_spelling(value, text):
    assert render("{{ v | field(8) }}", {"v": value}) == text


@given(st.floats(-1e300, 1e300), st.integers(8, 25))
def test_no_standard_format_of_that_width_is_nearer(value, width):
    text = field(value, width)
    assert len(text) == width and "." in text
    rivals = [f"{value:#.{digits}{style}}" for digits in range(20) for style in "ef"]
    errors = [abs(float(rival) - value) for rival in rivals if len(rival) <= width]
    assert abs(float(text) - value) <= min(errors)


@pytest.mark.parametrize(("value", "width"), [(123456, 4), (-1.5e-100, 5), ("steel", 3), (1.0, 0)])
def test_what_cannot_fit_is_an_error(value, width):
    with pytest.raises(TemplateError, match="field"):
        render(f"{{{{ v | field({width}) }}}}", {"v": value})


@given(FLOATS)
def test_no_number_in_a_file_is_longer_than_solvers_read(value):
    text = render_file(b"{{ v }}", {"v": value})
    assert len(text) <= 20 and float(text) == pytest.approx(value, rel=1e-12, abs=0)
    assert len(repr(value)) > 20 or text.decode() == repr(value)


def test_a_long_number_is_respelled_exactly_where_it_can_be():
    assert render_file(b"{{ v }}", {"v": 7.851234567890123e-09}) == b"7.851234567890123e-9"


def test_the_fields_of_a_template_are_found():
    text = "{{ a | field(8) }} {{ point['b c'] | field(width=10) }} {{ (2 * d) | field(8) }}"
    assert field_widths(text) == [("a", 8), ("b c", 10)]
