"""`ctd logs`, `ctd cancel`, `ctd forget --failed`, `ctd check --from`, and stopped designs."""

import contextlib
import json
import subprocess
import sys

import pytest
from decks import Project
from live_run import LiveRun, descendants, wait_until, wait_until_gone
from steering import ctd

TWO_STEPS = """steps:
    - {name: weigh, command: [sh, -c, 'echo MASS {{ x }}']}
    - {name: solve, command: [sh, solve.sh, '{{ x }}']}"""


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_a_running_design_is_seen_and_cancelled_and_stays_so_when_the_driver_dies(tmp_path):
    run = LiveRun(tmp_path, workers=2, budget=4)
    script = run.study.with_name("solve.py")
    script.write_text(script.read_text().replace("while ", "print('meshing', flush=True)\nwhile "))
    with contextlib.closing(run):
        run.start().wait_for_starts(2)
        wait_until(lambda: "meshing" in ctd("logs", run.folder, "--id", 1).stdout, "the log")
        wait_until(lambda: ctd("status", run.folder).stdout.count("meshing") == 2, "the last lines")
        follow = [sys.executable, "-m", "orchestrator", "logs", run.folder, "--id", "2", "--follow"]
        following = subprocess.Popen(follow, stdout=subprocess.PIPE, text=True)
        x = run.history.trials[0].point["x"]
        (start,) = (at for at, it in enumerate(run.starts) if it["x"] == x)
        doomed = run.simulators()[2 * start : 2 * start + 2]

        assert "Cancelled design 1" in ctd("cancel", run.folder, "--id", 1).stdout
        for driver in descendants(run.process.pid, "DriverActor"):
            driver.kill()
        wait_until_gone(doomed)
        run.allow(100)
        assert run.finish() == 0, run.output
    rows = {row.trial.id: row for row in run.history.rows}
    assert (rows[1].trial.status, rows[1].cause, rows[1].trial.blamed) == (
        "failed",
        "cancelled",
        False,
    )
    assert run.starts_per_design() == {1: 1, 2: 1, 3: 1, 4: 1}
    assert following.communicate(timeout=120)[0].split()[:2] == ["meshing", "solving"]
    assert ctd("cancel", run.folder, "--id", 2).exit_code == 2


def test_a_queued_design_is_cancelled_with_no_run_and_may_be_blamed(project):
    project.run()
    project.ctd("add", "--set", "x=0.125")
    assert project.ctd("cancel", "--id", 4, "--blame").exit_code == 0
    row = project.run(budget=4).rows[-1]
    assert (row.trial.id, row.cause, row.trial.blamed, row.attempts) == (4, "cancelled", True, ())


def test_all_failures_or_a_list_of_designs_are_forgotten_at_once(project):
    project.edit("echo MASS", "case $1 in 0.[5-9]*) exit 0;; esac; echo MASS", "solve.sh")
    before = [trial.status for trial in project.run(budget=6).trials]
    project.ctd("forget", "--failed", "--again")
    count = before.count("failed")
    expected = [it.replace("failed", "forgotten") for it in before] + ["pending"] * count
    assert count >= 2 and project.statuses == expected
    project.ctd("forget", "--id", "1-3,6")
    assert {project.statuses[at] for at in (0, 1, 2, 5)} == {"forgotten"}


def test_a_design_is_simulated_again_into_a_folder(project, tmp_path):
    x = project.run().trials[1].point["x"]
    done = ctd("check", project.study, "--from", project.out, "--id", 2, "--out", tmp_path / "case")
    assert done.exit_code == 0 and (tmp_path / "case/solve.sh").exists()
    assert (tmp_path / "case/out.dat").read_text().startswith(f"U -{x}")


def test_stopped_designs_use_budget_stay_off_the_front_and_resume(project):
    project.edit("command: [sh, solve.sh, '{{ x }}']", f"{TWO_STEPS}\n  stop_if: mass > 0.6")
    project.edit("method: sobol", "workers: 2")
    project.run(budget=4)
    rows = project.run(budget=10).rows
    statuses = [(row.trial.point["x"] > 0.6, row.trial.status, len(row.attempts)) for row in rows]
    assert len(rows) == 10 and set(statuses) == {(True, "stopped", 1), (False, "ok", 1)}
    front = json.loads(project.ctd("front", "--json").stdout)
    assert front and all(design["point"]["x"] <= 0.6 for design in front)
    assert "stopped" in project.ctd("status").stdout


@pytest.mark.parametrize(
    ("condition", "words"),
    [("mass > 0", "holds for this design"), ("sag > 5", "not there"), ("mass > 9", "with `step`")],
)
def test_check_warns_of_a_condition_that_cannot_be_meant(project, condition, words):
    project.edit("command: [sh, solve.sh, '{{ x }}']", f"{TWO_STEPS}\n  stop_if: {condition}")
    assert words in ctd("check", project.study).output
