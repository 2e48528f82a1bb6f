"""`stop_if`, on real processes. A solver that should be stopped would otherwise sleep for long."""

from pathlib import Path

import pytest
from solver_files import attempt

FOREVER = "sleep 600"
PEAK = {"file": "log", "pattern": r"T = (\S+)", "reduce": "max"}


def watched(folder, script, stop_if="f > 900", place=PEAK, **keys):
    block = {"command": ["sh", "-c", script], "outputs": {"f": place}, "timeout": 120}
    return attempt(folder, block | {"stop_if": stop_if, "watch": 0.05} | keys)


def test_a_cheap_step_spares_the_costly_one_and_its_output_is_exact(tmp_path):
    steps = [
        {"name": "weigh", "command": ["sh", "-c", "echo MASS {{ x }}"]},
        {"name": "solve", "command": ["sh", "-c", "echo SAG 1"]},
    ]
    block = {"steps": steps, "outputs": {"mass": r"MASS (\S+)", "f": r"SAG (\S+)"}}
    heavy, light = (attempt(tmp_path, block | {"stop_if": "mass > 2"}, x=x) for x in (3, 1))
    assert (heavy.outputs, heavy.partial) == ({"mass": 3}, {})
    assert (light.outputs, light.partial) == ({"mass": 1, "f": 1}, None)


@pytest.mark.parametrize(
    ("reduce", "bound", "value"),
    [("max", "lower", 950), ("min", "upper", 20), ("mean", "so far", 485)],
)
def test_the_values_of_an_unfinished_step_say_what_they_bound(tmp_path, reduce, bound, value):
    script = f"printf 'T = 20\\nT = 950\\n' > log; {FOREVER}"
    outcome = watched(tmp_path, script, "f > 10", PEAK | {"reduce": reduce})
    assert (outcome.outputs, outcome.partial) == ({"f": value}, {"f": bound})


def test_a_half_written_line_stops_nothing(tmp_path):
    script = "printf 'T = 20\\nT = 9500' > log; sleep 0.6; echo e-2 >> log"
    outcome = watched(tmp_path, script)
    assert (outcome.outputs, outcome.partial) == ({"f": 95}, None)


def test_a_simulation_that_has_finished_is_whole_whatever_the_condition_says(tmp_path):
    outcome = watched(tmp_path, "echo T = 950 > log", watch=60)
    assert (outcome.outputs, outcome.partial) == ({"f": 950}, None)


def test_a_table_is_watched_and_a_rewritten_file_is_read_afresh(tmp_path):
    first, second = ("printf 't,T\\n0,800\\n' > log", "printf 't,T\\n0,200\\n1,710\\n' > log")
    script = f"{first}; sleep 0.4; {second}; {FOREVER}"
    outcome = watched(tmp_path, script, place={"file": "log", "column": "T", "reduce": "sum"})
    assert outcome.outputs == {"f": 910}


def test_a_look_reads_only_what_was_added(tmp_path):
    def bytes_read():
        return int(Path("/proc/thread-self/io").read_text().split()[1])

    size, before = 4_000_000, bytes_read()
    more = "for i in $(seq 20); do sleep 0.1; echo T = 30 >> log; done"
    script = f"yes 'a line of the solver' | head -n {size // 21} > log; {more}; echo T = 950 >> log"
    assert watched(tmp_path, f"{script}; {FOREVER}").outputs == {"f": 950}
    assert size / 2 < bytes_read() - before < 3 * size
