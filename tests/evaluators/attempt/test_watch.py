"""`stop_if`, on real processes. A solver that should be stopped would otherwise sleep for long."""

import time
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
    weighed = {"step": "weigh", "pattern": r"MASS (\S+)"}
    block = {"steps": steps, "outputs": {"mass": weighed, "f": r"SAG (\S+)"}}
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
        return int(Path("/proc/self/io").read_text().split()[1])

    size, before = 4_000_000, bytes_read()
    more = "for i in $(seq 20); do sleep 0.1; echo T = 30 >> log; done"
    script = f"yes 'a line of the solver' | head -n {size // 21} > log; {more}; echo T = 950 >> log"
    assert watched(tmp_path, f"{script}; {FOREVER}").outputs == {"f": 950}
    assert size < bytes_read() - before < 4 * size  # `head` reads it once too


@pytest.mark.parametrize("later_step_runs", [False, True])
@pytest.mark.parametrize(
    ("place", "bound"),
    [
        (PEAK, "lower"),
        (PEAK | {"reduce": "min"}, "upper"),
        ({"file": "log", "pattern": r"T = (\S+)"}, "so far"),
        ({"pattern": r"T = (\S+)"}, "so far"),
        ({"pattern": r"T = (\S+)", "match": "first"}, None),
        ({"pattern": r"T = (\S+)", "step": "first", "reduce": "max"}, None),
    ],
)
def test_what_a_later_step_can_change_is_not_exact(tmp_path, place, bound, later_step_runs):
    steps = [
        {"name": "first", "command": ["sh", "-c", "echo T = {{ x }} | tee log"]},
        {"name": "second", "command": ["sh", "-c", f"echo G 1; {FOREVER}"]},
    ]
    block = {"steps": steps, "outputs": {"f": place, "g": r"G (\S+)"}, "watch": 0.05}
    outcome = attempt(tmp_path, block | {"stop_if": "g > 0" if later_step_runs else "f > 0"}, x=3)
    assert (outcome.outputs["f"], outcome.partial.get("f")) == (3, bound)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("T = 20\nT = NaN", PEAK),
        ("T = 20\nT = ******", {"file": "log", "pattern": r"T = (\S+)"}),
        ("T = 20.5\nT = ******", PEAK | {"pattern": r"T = ([\d.]+)"}),
        ("T = 1.#QNAN", PEAK | {"reduce": "mean", "last": 3}),
        ("t,T\n1,20\n2,-Infinity", {"file": "log", "column": "T"}),
        ("t,T\n1,20\n2,1e999", {"file": "log", "column": "T", "reduce": "min"}),
        ('{"T": NaN}', {"file": "log", "key": "T"}),
        ('{"T": [1, Infinity]}', {"file": "log", "key": "T", "reduce": "max"}),
    ],
)
def test_a_simulation_that_has_diverged_is_ended_as_a_failure(tmp_path, text, place):
    (tmp_path / "text").write_text(text + "\n")
    outcome = watched(tmp_path, f"cp {tmp_path}/text log; {FOREVER}", place=place, timeout=5)
    assert (outcome.cause, outcome.retryable) == ("rejected", False)
    assert "'f' has diverged" in outcome.error


@pytest.mark.parametrize("selection", [{"reduce": "max"}, {"match": "last"}])
@pytest.mark.parametrize(
    ("last", "fill", "has_diverged"),
    [("nan", -999, True), ("inf", "nan", True), ("nan", "nan", False), (-999, -999, False)],
)
def test_an_array_has_diverged_unless_its_nan_only_marks_a_gap(
    tmp_path, selection, last, fill, has_diverged
):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "early.h5", "w") as file:
        file.create_dataset("T", data=[20, float(last)], fillvalue=float(fill))
    script = f"cp {tmp_path}/early.h5 out.h5; {FOREVER if has_diverged else 'sleep 0.4'}"
    outcome = watched(tmp_path, script, place={"file": "out.h5", "key": "T"} | selection, timeout=9)
    assert outcome.cause == ("rejected" if has_diverged else "output")


def test_a_printed_object_that_has_diverged_ends_the_simulation(tmp_path):
    command = ["sh", "-c", f"""echo '{{"f": NaN}}'; {FOREVER}"""]
    outcome = attempt(tmp_path, {"command": command, "stop_if": "f > 9", "watch": 0.05})
    assert "'f' has diverged" in outcome.error


def test_a_word_or_an_output_that_the_condition_ignores_ends_nothing(tmp_path):
    script = "echo T = pending R = NaN; sleep 0.3; echo T = 5 R = 1"
    block = {"command": ["sh", "-c", script], "outputs": {"f": r"T = (\S+)", "r": r"R = (\S+)"}}
    assert attempt(tmp_path, block | {"stop_if": "f > 9", "watch": 0.05}).outputs["f"] == 5


@pytest.mark.parametrize("is_between_steps", [False, True])
def test_a_look_that_never_ends_holds_up_no_time_limit(tmp_path, is_between_steps):
    (tmp_path / "slow.py").write_text("import time\ndef read(path):\n    time.sleep(60)\n")
    first = "echo 1 > log" if is_between_steps else f"echo 1 > log; {FOREVER}"
    steps = [{"name": n, "command": ["sh", "-c", it]} for n, it in [("a", first), ("b", FOREVER)]]
    block = {"steps": steps, "outputs": {"f": {"file": "log", "reader": "slow.py:read"}}}
    started = time.monotonic()
    assert attempt(tmp_path, block | {"watch": 0.05, "timeout": 0.7}).cause == "timeout"
    assert time.monotonic() - started < 30
