import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.study import StudyError
from orchestrator.study.document import MAX_BYTES, MAX_DEPTH, parse_document, read_document

pytestmark = pytest.mark.quick

CLEAN = """\
# Träger
variables:
  width: {low: 1e-6, high: 4}
  metal:
    choices: [béton, no]
noisy: false
"""
DATA = {
    "variables": {"width": {"low": 1e-6, "high": 4}, "metal": {"choices": ["béton", "no"]}},
    "noisy": False,
}


def parse(text):
    return parse_document(text, Path("s.yaml")).data


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.encode().replace("ä".encode(), b"\xe4"),
        *(
            text.encode()
            for text in (
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                CLEAN.replace("é", "e\u0301"),
                CLEAN.replace(": ", ":\xa0").replace("  ", "\xa0\xa0"),
                CLEAN.replace("false", "FALSE").replace("high: 4", "high: '4'"),
                CLEAN.replace("# Träger", "```yaml") + "```\n",
                CLEAN.replace("# Träger", "---") + "...\n",
            )
        ),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "s.yaml").write_bytes(content)
    document = read_document(tmp_path / "s.yaml")
    assert document.data == DATA
    assert document.line(("variables", "metal", "choices", 1)) == 5


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "s.yaml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(StudyError, match=r"s\.yaml:5: .*save the file as UTF-8"):
        read_document(tmp_path / "s.yaml")


def test_words_keep_their_spelling_where_it_matters():
    data = parse("""
name: 2024.10
variables: {naca: {choices: [0012, 12, 2024-01-02]}, 1: {low: 010, high: 20, type: INT}}
evaluator: {command: [run, 1.10, true, null], env: {N: 1e3}, retries: 1}
constraints:
  - `tip's mass # [kg]` <= 3  # a remark
""")
    assert data == {
        "name": "2024.10",
        "variables": {
            "naca": {"choices": ["0012", 12, "2024-01-02"]},
            "1": {"low": 10, "high": 20, "type": "int"},
        },
        "evaluator": {
            "command": ["run", "1.10", "true", "null"],
            "env": {"N": "1e3"},
            "retries": 1,
        },
        "constraints": ["`tip's mass # [kg]` <= 3"],
    }


def test_aliases_and_merges_are_expanded():
    data = parse("a: &unit {low: 0, high: 1}\nb: *unit\nc: {high: 2, <<: *unit}")
    assert data["b"] == {"low": 0, "high": 1} and data["c"] == {"low": 0, "high": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", ":3: 'a' is already given on line 1"),
        ("a:\n\tb: 1", ":2: .*not tabs"),
        ("a: 1\nb: [1, 2\nc: 3", ":2: .*brackets"),
        ('a: "x = (\\S+)"', ":1: .*single quotes"),
        ("a: [run, {{ width }}]", ':1: .*put "{{ name }}" in quotes'),
        ("variables:\n  x: {low: 0,5, high: 4}", ":2: .*decimal point"),
        ("variables:\n  x: 0,5", ":2: 0,5 is not a number"),
        ("variables:\n  x: 1..8", ":2: .*write a range"),
        ("a: [\u201c01\u201d]", ":1: .*typographic quotes"),
        ("a: !!python/name:os.getcwd", ":1: the tag"),
        ("a: &loop [*loop]", ":1: .*names no anchor"),
        ("a: 1\n---\nb: 2", ":3: .*one document"),
        ("a: 1\nb: \x00", ":2: .*control character"),
        ("- a", ":1: expected keys"),
        ("# nothing", ": the study file is empty"),
    ],
)
def test_a_fault_of_form_is_named_with_its_line(text, message):
    with pytest.raises(StudyError, match=rf"^s\.yaml{message}"):
        parse(text)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    (tmp_path / "s.yaml").write_text("a: 1\n".ljust(MAX_BYTES, "#"))
    assert read_document(tmp_path / "s.yaml").data == {"a": 1}
    with (tmp_path / "s.yaml").open("ab") as file:
        file.truncate(10**11)
    with pytest.raises(StudyError, match="at most 256,000 bytes"):
        read_document(tmp_path / "s.yaml")


def test_nesting_is_limited_also_through_aliases():
    assert parse("a: " + "[" * MAX_DEPTH + "]" * MAX_DEPTH)
    chain = "".join(f"k{i + 1}: &k{i + 1} [*k{i}]\n" for i in range(MAX_DEPTH))
    for text in ("a: " + "[" * 100_000, f"k0: &k0 1\n{chain}"):
        with pytest.raises(StudyError, match="at most 20 levels"):
            parse(text)


def test_aliases_that_would_expand_to_billions_are_refused():
    levels = "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 10}]\n" for i in range(12))
    with pytest.raises(StudyError, match=r":6: .*at most 20,000 values"):
        parse(f"k0: &k0 x\n{levels}")


WORDS = st.text(st.characters(codec="ascii"), max_size=8)
PLAIN = st.recursive(
    st.booleans() | st.integers(-(10**20), 10**20) | st.floats(-1e300, 1e300) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=10,
)


@given(PLAIN, st.sampled_from([None, 2]))
def test_json_reads_back_exactly(value, indent):
    text = json.dumps({"a": value}, indent=indent).replace("\x7f", "\\u007f")
    assert parse(text) == {"a": value}


@given(st.lists(st.sampled_from([*"a1 \n\t:-[]{},&*!|>'\"#%`?\\", "<<", "---", ": ", "%YAML "])))
def test_any_text_gives_data_or_one_message(pieces):
    with contextlib.suppress(StudyError):
        assert isinstance(parse("".join(pieces)), dict)


def test_words_stay_as_typed_wherever_their_key_takes_text(tmp_path):
    text = """
variables:
  kind: {choices: [a, b]}
  foil: {choices: &foils [0012, 0015], when: kind == 'a', default: 0015, previous: 0012}
evaluator:
  restart: [0.10]
  keep: *foils
  scheduler: {name: slurm, options: [--account, 0012]}
  resources: &some {cpus: 02}
  env: {<<: *some}
"""
    data = parse_document(text, tmp_path).data
    foil, evaluator = data["variables"]["foil"], data["evaluator"]
    assert (foil["default"], foil["previous"]) == ("0015", "0012")
    assert evaluator["restart"] == ["0.10"] and evaluator["keep"] == ["0012", "0015"]
    assert evaluator["scheduler"]["options"] == ["--account", "0012"]
    assert (evaluator["resources"], evaluator["env"]) == ({"cpus": 2}, {"cpus": "02"})
