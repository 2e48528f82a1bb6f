import contextlib
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluators.outcome import Failure
from evaluators.readers import JsonFile, Pattern, Wanted, parse_number
from evaluators.readers.loose_json import last_object
from evaluators.readers.text import WINDOW, windows

pytestmark = pytest.mark.quick

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**17), 10**17) | FLOATS | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)
OBJECTS = st.dictionaries(st.text(), VALUES, min_size=1, max_size=4)
CHATTER = st.text(st.characters(exclude_characters="{"), max_size=30)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "log"


@given(FLOATS, st.sampled_from("eEdDQ"))
def test_a_number_reads_back_exactly_with_any_exponent_letter(value, letter):
    assert parse_number(repr(value)) == value
    assert parse_number(f" {value:+.17e} ".replace("e", letter)) == value


@given(st.floats(1e100, 1e300) | st.floats(1e-300, 9e-101))
def test_a_three_digit_exponent_needs_no_letter(value):
    assert parse_number(f"{value:.17e}".replace("e", "")) == value


@pytest.mark.parametrize(
    "text", ["", ".", "1,5", "1_000", "1.5kg", "10-100", "1.5-3", "0x10", "1e", "1.2.3", "٣", "**"]
)
def test_what_is_not_wholly_a_number_is_none(text):
    assert parse_number(text) is None


@given(st.lists(st.tuples(OBJECTS, CHATTER), min_size=1, max_size=3), st.sampled_from([None, 0, 2]))
def test_the_last_of_any_json_objects_is_found_among_chatter(printed, indent):
    text = "".join(f"{json.dumps(found, indent=indent)}\n{chatter}." for found, chatter in printed)
    assert last_object(text) == printed[-1][0]
    assert last_object(text.replace("\n.", "\n")) == printed[-1][0]


@given(st.integers(5, 29))
def test_a_result_cut_short_is_never_replaced_by_an_earlier_one(cut):
    with pytest.raises(Failure, match="cut short"):
        last_object('{"f1": 1}\n' + '{"f1": 2, "tip": {"sag": 123}}'[:cut], ["f1"])


def test_a_stray_brace_in_later_chatter_is_ignored():
    assert last_object('result: {"f1": 1,}\nbye {"user\n{ok}', ["f1"]) == {"f1": 1}


@given(st.binary() | st.text('{}[]":, \\\nf1.e-', max_size=60).map(str.encode))
def test_any_bytes_give_finite_outputs_or_a_failure(log, content):
    log.write_bytes(content)
    with contextlib.suppress(Failure):
        assert math.isfinite(JsonFile().read(lambda _: log, Wanted(("f1",)))["f1"])


@pytest.mark.parametrize("piece", ['{"', '{"a":', '{"a":[', '{"a": "'])
def test_endless_openings_neither_recurse_nor_stall(piece):
    assert last_object(piece * 20_000, ["f1"]) is None


@given(
    st.lists(st.integers(0, 10**9), max_size=120),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_windows_hold_every_line_and_never_half_of_one(log, numbers, encoding, newline):
    lines = [f"µ={number}" for number in numbers]
    log.write_bytes("".join(line + newline for line in lines).encode(encoding))
    assert {line for text in windows(log, 301, 128) for line in text.split()} == set(lines)


@pytest.mark.parametrize("after", [WINDOW - 12, WINDOW - 4, WINDOW + 1])
def test_a_match_across_the_edge_of_a_window_is_read_whole(log, after):
    log.write_bytes(b"v = 1\n" * 1000 + b"v = 123456789\n" + b"." * (after - 1) + b"\n")
    assert Pattern(r"(\d+)$").find(lambda _: log) == 123456789


def test_a_json_file_larger_than_a_window_is_read_whole(log):
    log.write_text(json.dumps({"f1": 2, "field": [1.25] * (WINDOW // 5), "last": {"f1": 3}}))
    assert JsonFile("log").read(lambda _: log, Wanted(("f1",)))["f1"] == 2


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("m = 1.5D-03", r"m = ([\d.]+)", 0.0015),
        ("m = 1.5e3", r"m = ([\d.]+)", 1500),
        ("m = 0.1+100", r"m = ([\d.]+)", 1e99),
        ("m = 1.5, n = 2", r"m = (\S+)", 1.5),
        ("m = \x1b[1;32m1.5\x1b[0m", r"m = (\S+)", 1.5),
        ("m:\r\n  1.5\r\n", r"m:\n +(.*)$", 1.5),
    ],
)
def test_a_pattern_reads_the_whole_number(log, text, pattern, value):
    log.write_bytes(text.encode())
    assert Pattern(pattern).find(lambda _: log) == value


def test_a_list_of_one_number_is_that_number():
    assert Wanted(("f1",)).select({"f1": [1.5], "field": [1, 2]}, "") == {"f1": 1.5}


def test_a_constrained_output_may_be_absent_but_not_nan():
    wanted = Wanted(("f1",), ("stress",))
    assert wanted.select({"f1": 1}, "") == {"f1": 1}
    with pytest.raises(Failure, match="'stress' is nan"):
        wanted.select({"f1": 1, "stress": math.nan}, "")


@given(st.dictionaries(st.text(st.characters()), VALUES | st.floats() | st.integers()))
def test_extra_outputs_are_always_strict_json(extras):
    outputs = Wanted(("f1",)).select(extras | {"f1": 1}, "")
    assert json.loads(json.dumps(outputs, allow_nan=False, ensure_ascii=False).encode()) == outputs
