"""A template changes its placeholders, and no other byte."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from solver_files import attempt

from orchestrator import StudyError

PIECES = ["*STEP", " ", "\t", "\n", "\r\n", "\r", "é", "# }", "$x", "\\", "\x0c", "{#", "-"]
BRACES = ["{{0, 0, 1}, {0, 0, 0}}", "{%", '{{"u","0"}}']
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"]


def filled(folder, content, **keys):
    (folder / "deck").write_bytes(content)
    command = ["sh", "-c", """cp deck "$0"; echo '{"f": 1}'""", str(folder / "seen")]
    outcome = attempt(folder, {"command": command, "templates": ["deck"], **keys})
    assert outcome.error is None
    return (folder / "seen").read_bytes()


@settings(max_examples=60)
@given(st.data(), st.sampled_from(ENCODINGS), st.sampled_from([("{{", "}}"), ("<<", ">>")]))
def test_all_else_is_kept(tmp_path_factory, data, encoding, marks):
    holes = {f"{marks[0]}{it}{marks[1]}": value for it, value in ((" x ", "2.5"), ("-x", "-2.5"))}
    choices = [*PIECES, *holes, *(BRACES if marks[0] == "<<" else ())]
    parts = ["HEADING ", *holes, *data.draw(st.lists(st.sampled_from(choices), max_size=25))]
    keys = {"delimiters": list(marks)} if marks[0] == "<<" else {}
    found = filled(tmp_path_factory.mktemp("deck"), "".join(parts).encode(encoding), **keys)
    assert found == "".join(holes.get(it, it) for it in parts).encode(encoding)


def test_jinjas_statements_and_trimming_still_work(tmp_path):
    deck = b'a  {{- x }} {{ 2 * 3 }} {{ "{{" }}\n{%- for i in (1, 2) %} {{ i }}{% endfor %}'
    assert filled(tmp_path, deck) == b"a2.5 6 {{ 1 2"


def test_a_solvers_own_braces_are_refused_with_the_remedy(tmp_path):
    with pytest.raises(StudyError, match="delimiters"):
        filled(tmp_path, b"Rotate {{0, 0, 1}, {0, 0, 0}, {{ x }}} { Surface{1}; }")


def test_a_folder_is_filled_and_its_binary_files_are_copied(tmp_path):
    (tmp_path / "case/0").mkdir(parents=True)
    (tmp_path / "case/0/U").write_text('{"f": {{ x }}}')
    (tmp_path / "case/mesh").write_bytes(mesh := bytes(range(256)) + b"{{ y")
    script = f"cmp case/mesh '{tmp_path}/case/mesh' && cat case/0/U"
    outcome = attempt(tmp_path, {"command": ["sh", "-c", script], "templates": ["case/"]})
    assert outcome.outputs == {"f": 2.5} and (tmp_path / "case/mesh").read_bytes() == mesh
