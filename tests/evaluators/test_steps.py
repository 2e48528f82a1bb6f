import threading

import pytest
from simulators import BOTH, evaluate, shell

from evaluators.command import CommandEvaluator
from evaluators.config import Criteria, EvaluatorConfig, Step
from evaluators.readers import JsonFile, Pattern, Sources

RESULT = """echo '{"f1": 1, "f2": 2}'"""
LICENCE = Criteria((75,), ("no licen[cs]e",))
ERROR = Criteria((9,), (r"\*ERROR",))


def step(name, script, **options):
    return Step(("sh", "-c", script), name, **options)


def run(folder, *steps, outputs=None, cancel=None, **config):
    evaluator = CommandEvaluator(steps, EvaluatorConfig(BOTH, **config), outputs or JsonFile())
    return evaluate(evaluator, folder, cancel=cancel)


def test_steps_share_a_folder_and_each_has_its_own_log(tmp_path):
    outcome = run(
        tmp_path,
        step("mesh", "echo {{ x }} > mesh; printf 'f1 = 7'"),
        step("solve", "read x; echo f2 = $x; echo f1 = 8; echo slow >&2", stdin="mesh"),
        outputs=Sources(
            {
                "f1": Pattern(r"f1 = (\S+)"),
                "f2": Pattern(r"^f2 = (\S+)"),
                "meshed": Pattern(r"f1 = (\S+)", "stdout:mesh"),
            }
        ),
    )
    assert outcome.outputs == {"f1": 8, "f2": 0.25, "meshed": 7}
    assert outcome.files["mesh.stdout.log"] == b"f1 = 7"
    assert outcome.files["solve.stderr.log"] == b"slow\n"
    assert outcome.files["command.txt"].count(b"\n") == 2


def test_a_failure_names_its_step_and_ends_the_attempt(tmp_path):
    outcome = run(
        tmp_path,
        step("mesh", "echo 'ERROR: harmless, as it went on'"),
        step("solve", "echo diverged; exit 3"),
        step("post", f"touch {tmp_path}/ran"),
    )
    assert (outcome.error, outcome.retryable) == ("step 'solve': exit status 3: diverged", True)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("own", "whole", "error"),
    [
        (0.2, 600, "step 'solve': timed out after 0.2 s"),
        (600, 0.3, "step 'solve': timed out after 0.3 s, the limit of the whole evaluation"),
    ],
)
def test_the_sooner_of_a_steps_limit_and_the_evaluations_ends_it(tmp_path, own, whole, error):
    outcome = run(tmp_path, step("solve", "sleep 600", timeout=own), timeout=whole)
    assert (outcome.error, outcome.cause) == (error, "timeout")


def test_a_stopped_step_is_neither_waiting_nor_rejected(tmp_path):
    cancel = threading.Event()
    cancel.set()
    solve = step("solve", "echo '*ERROR no licence'; sleep 600", wait_if=LICENCE, fail_if=ERROR)
    assert run(tmp_path, solve, cancel=cancel).cause == "cancelled"


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("exit 75", "waiting"),
        ("echo 'no license' >&2; exit 1", "waiting"),
        ("echo 'no licence'", "waiting"),
        ("echo '*ERROR: no licence'; exit 9", "waiting"),
        (f"echo 'no licence yet'; {RESULT}", None),
        (f"echo '*ERROR in e_c3d'; {RESULT}", "rejected"),
        ("exit 9", "rejected"),
        ("exit 1", "exit"),
    ],
)
def test_statuses_and_patterns_mean_not_now_or_failed_for_good(tmp_path, script, cause):
    outcome = run(tmp_path, step("solve", script, wait_if=LICENCE, fail_if=ERROR))
    assert (outcome.cause, outcome.retryable) == (cause, cause in ("waiting", "exit"))


def test_a_step_that_exits_cleanly_without_a_licence_excuses_the_next(tmp_path):
    solve = step("solve", "echo sorry, no licence", wait_if=LICENCE)
    outcome = run(tmp_path, solve, step("post", "cat result"))
    assert outcome.cause == "waiting"
    assert outcome.error == "step 'solve': not now: sorry, no licence"


def test_a_pattern_is_sought_in_files_that_the_step_wrote_but_not_in_old_ones(tmp_path):
    (tmp_path / "old.msg").write_text("*ERROR of last week\n")
    signs = Criteria(patterns=(r"\*ERROR",), files=("*.msg",))
    assert run(tmp_path, step("a", RESULT, fail_if=signs), files=("old.msg",)).outputs
    outcome = run(tmp_path, step("a", f"echo ' *ERROR  new' > job.msg; {RESULT}", fail_if=signs))
    assert outcome.error.startswith("step 'a': `fail_if` matches: *ERROR new\n")


@pytest.mark.parametrize(
    ("log", "summary"),
    [
        (" *ERROR reading *DENSITY\n *ERROR in calinput: stops", "*ERROR reading *DENSITY"),
        (
            "--> FOAM FATAL ERROR: (v2312)\ncannot find p",
            "--> FOAM FATAL ERROR: (v2312) cannot find p",
        ),
        ("Error   : no such surface", "Error : no such surface"),
        ("forrtl: severe (174): SIGSEGV", "forrtl: severe (174): SIGSEGV"),
        ("Traceback (most recent call last):\n  raise ERROR\nKeyError: 'h'", "KeyError: 'h'"),
        ("sh: 1: ccx: not found", "sh: 1: ccx: not found"),
        ("Error 12 in element 7", "Error 12 in element 7"),
        ("relative error: 1.5e-03\nERROR = 3\nError estimate is low\n0 errors", "bye"),
        ("ITER    ERROR    TIME\nWarning: error: ignored\ncontinuity errors : sum = 1", "bye"),
    ],
)
def test_a_failures_summary_is_the_solvers_error_line(tmp_path, log, summary):
    (tmp_path / "log").write_text(f"banner\n{log}\n" + "cleaning up\n" * 50 + "bye\n")
    outcome = evaluate(shell("cat log; exit 201", files=("log",)), tmp_path)
    assert outcome.error.partition("\n")[0] == f"exit status 201: {summary}"


def test_an_error_line_explains_a_missing_output_too(tmp_path):
    outcome = evaluate(shell("echo 'FATAL: no mesh'; echo bye"), tmp_path)
    assert outcome.cause == "output" and outcome.error.endswith("the log says: FATAL: no mesh")


class TestWildcards:
    def read(self, folder, script, file="*.dat", **config):
        outputs = Sources({name: Pattern(r"(\d+)", file) for name in BOTH.objectives})
        return evaluate(shell(script, outputs=outputs, **config), folder)

    @pytest.mark.parametrize("file", ["post/*/f.dat", "**/*.dat", "post/0.[0-9]/?.dat"])
    def test_the_one_match_is_read(self, tmp_path, file):
        script = "mkdir -p post/0.5; echo 4 > post/0.5/f.dat"
        assert self.read(tmp_path, script, file).outputs["f1"] == 4

    def test_two_matches_are_an_error_that_names_both(self, tmp_path):
        outcome = self.read(tmp_path, "echo 1 > a.dat; echo 2 > b.dat")
        assert "*.dat must match one file, not 2: a.dat, b.dat" in outcome.error
        assert outcome.files["files/b.dat"] == b"2\n"

    def test_an_input_that_fits_the_wildcard_is_no_match(self, tmp_path):
        (tmp_path / "mesh.dat").write_text("9")
        assert self.read(tmp_path, "echo 1 > a.dat", files=("mesh.dat",)).outputs["f1"] == 1
        assert "did not write *.dat" in self.read(tmp_path, "true", files=("mesh.dat",)).error

    def test_a_name_with_brackets_is_first_taken_as_it_is(self, tmp_path):
        assert self.read(tmp_path, "echo 3 > 'u[1]'; echo 4 > u1", "u[1]").outputs["f1"] == 3
