import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluators.templates import TemplateError, check, render, render_file, split_command

pytestmark = pytest.mark.quick


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_rendered_number_reads_back_exactly(value):
    assert float(render("{{ v }}", {"v": value})) == value


@given(st.text())
def test_text_is_inserted_once_and_as_it_is(value):
    assert render("[{{ v }}]", {"v": value}) == f"[{value}]"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_keeps_every_byte_around_its_tags(encoding, newline):
    text = "! 20 °C, ${#list[@]} {#x#}\nT = %s\n\n".replace("\n", newline)
    rendered = render_file((text % "{{ t }}").encode(encoding), {"t": 2.5})
    assert rendered == (text % "2.5").encode(encoding)


@pytest.mark.parametrize(
    ("template", "line", "message"),
    [
        ("a\n{% if false %}{{ widht }}{% endif %}", 2, "did you mean {{ width }}"),
        ("{{ tip_mass }}", 1, "did you mean {{ point['tip mass'] }}"),
        ("\n\n{{ width ", 3, "unexpected end of template"),
        ("{{ width | nope }}", 1, "nope"),
    ],
)
def test_a_mistake_is_found_with_its_line_before_any_design(template, line, message):
    with pytest.raises(TemplateError) as raised:
        check(template, {"width": 1, "tip mass": 2})
    assert raised.value.line == line and message in str(raised.value)


def test_a_template_may_define_names_of_its_own():
    text = "{% set half = w / 2 %}{% for i in range(2) %}{{ i * half }} {% endfor %}"
    assert check(text, {"w": 1}) == {"w"}
    assert render(text, {"w": 1}) == "0.0 0.5 "


def test_a_template_cannot_reach_pythons_internals():
    with pytest.raises(TemplateError, match="unsafe"):
        render("{{ w.__class__ }}", {"w": 1})


def test_a_command_string_keeps_each_tag_whole():
    words = split_command("""run --w={{ w }} "a b" {{ "%.2f" % point['m [kg]'] }}""")
    assert words == ["run", "--w={{ w }}", "a b", """{{ "%.2f" % point['m [kg]'] }}"""]


@given(st.lists(st.text(st.characters(exclude_characters="{\0"))))
def test_a_command_string_without_tags_splits_as_in_a_shell(words):
    assert split_command(shlex.join(words)) == words
