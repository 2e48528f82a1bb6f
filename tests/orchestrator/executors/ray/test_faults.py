"""Real processes, really killed. Each test starts `ctd run` and waits at the simulator's gate."""

import json
import os
import signal
import subprocess

import psutil
import pytest
from live_run import descendants, is_alive, wait_until, wait_until_gone
from steering import ctd

from orchestrator.journal.file import FILE_NAME
from orchestrator.views.mlflow.compare import differences


def driver_of(run):
    """The process that has the journal open for writing."""

    def find():
        for process in descendants(os.getpid(), "ray::DriverActor"):
            if any(file.path == str(run.folder / FILE_NAME) for file in process.open_files()):
                return process

    return wait_until(find, "the driver")


def causes(row):
    return [attempt.cause for attempt in row.attempts]


def test_dead_workers_and_drivers_cost_nothing(cluster, make_run):
    run = make_run(workers=3, budget=6, evaluator={"retries": 0}).start(
        "--address", cluster.address
    )
    history = run.wait_for_starts(3)

    # A worker dies, and another takes over its simulation, which has not noticed.
    victim = next(each for each in history.running if each.trial.point["x"] == run.starts[2]["x"])
    psutil.Process(victim.running.pid).kill()
    history = run.wait_for(lambda now: any(each.running.adoption for each in now.running))
    assert all(map(is_alive, run.simulators()))

    # Two simulations finish with no driver there, and then every worker dies.
    driver, finishing = driver_of(run), run.simulators()[:4]
    driver.suspend()
    run.allow(2)
    wait_until_gone(finishing)
    assert not run.history.rows
    for design in history.running:
        psutil.Process(design.running.pid).kill()
    driver.kill()
    run.wait_for(lambda history: len(history.rows) == 2)

    run.allow(99)
    assert run.finish() == 0, run.output
    history = run.history
    assert history.session.drivers == 2
    assert [causes(row) for row in history.rows] == [[None]] * 6
    assert run.starts_per_design() == dict.fromkeys(range(1, 7), 1)
    assert not (run.folder / "spool").exists()
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")


def test_a_designs_cases_run_side_by_side_and_outlast_the_driver(cluster, make_run, tracking_uri):
    run = make_run(workers=3, budget=6, cases={"load": [1, 2, 3]}, all_cases=True)
    history = run.start("--address", cluster.address, views=["mlflow"]).wait_for_starts(3)
    assert {(it.trial.design, it.trial.case) for it in history.running} == {(1, n) for n in "123"}
    run.allow(1)
    run.wait_for(lambda now: len(now.rows) == 1)
    driver_of(run).kill()
    run.allow(99)
    assert run.finish() == 0, run.output
    found = sorted((it.design, it.case, it.status) for it in run.history.trials)
    assert found == [(design, case, "ok") for design in (1, 4) for case in "123"]
    assert len(run.starts) == 6 and differences(run.folder, tracking_uri) == []


def test_a_solver_goes_on_from_its_checkpoint_after_a_stop_and_after_a_timeout(cluster, make_run):
    script = (
        "echo {{ ctd.restarted }} >> state.rst; echo {} >> $CONTROL/starts; "
        "[ $(wc -l < state.rst) = 3 ] || sleep 600; "
        'echo "{\\"f1\\": 1, \\"f2\\": 2, \\"seen\\": \\"$(echo $(cat state.rst))\\"}"'
    )
    run = make_run(budget=1)

    def start(**keys):
        study = json.loads(run.study.read_text())
        env = {"CONTROL": str(run.root)}
        study["evaluator"] = {"command": ["sh", "-c", script], "restart": "*.rst", "env": env}
        study["evaluator"] |= keys
        run.study.write_text(json.dumps(study))
        return run.start("--address", cluster.address)

    start().wait_for_starts(1)
    run.process.terminate()
    assert run.finish() == 130
    assert start(timeout="2s").finish() == 0, run.output
    (row,) = run.history.rows
    assert causes(row) == ["interrupted", "timeout", None]
    assert row.trial.outputs["seen"] == "False True True"


def test_gentle_stops_let_evaluations_finish_and_urgent_ones_end_them(
    cluster, make_run, tracking_uri
):
    run = make_run(workers=2, budget=6)

    def interrupt(first, second=None, views=False):
        rows, starts = (len(run.history.rows), len(run.starts)) if run.process else (0, 0)
        run.allow(starts)
        run.start("--address", cluster.address, views=views).wait_for_starts(starts + 2)
        simulators = run.simulators(starts + 1)
        first()
        if second:
            run.wait_for(lambda history: history.session.stopping)
            second()
        assert run.finish() == 130, run.output
        assert "Traceback" not in run.output
        wait_until_gone(simulators)
        assert (run.history.state, len(run.starts)) == ("interrupted", starts + 2)
        return len(run.history.rows) - rows

    def ctrl_c():
        run.signal_group(signal.SIGINT)

    assert interrupt(ctrl_c, lambda: run.allow(99)) == 2
    assert interrupt(ctrl_c, ctrl_c) == 0
    assert interrupt(lambda: run.signal_group(signal.SIGTERM), views=["mlflow"]) == 0
    assert differences(run.folder, tracking_uri) == []
    assert interrupt(lambda: ctd("stop", run.folder), lambda: run.allow(99)) == 2
    assert interrupt(lambda: ctd("stop", "--now", "--wait", run.folder)) == 0

    run.allow(99)
    assert run.start("--address", cluster.address).finish() == 0, run.output
    assert run.starts_per_design() == {1: 1, 2: 1, 3: 3, 4: 3, 5: 2, 6: 2}


@pytest.mark.parametrize("connection", ["terminal", "pipe"])
def test_a_dropped_connection_does_not_end_the_run(cluster, make_run, connection):
    ours, theirs = os.openpty() if connection == "terminal" else os.pipe()
    run = make_run(budget=3).start(
        "--address", cluster.address, views=[], stdout=theirs, stderr=theirs
    )
    os.close(theirs)
    run.wait_for_starts(1)
    os.close(ours)
    if connection == "terminal":
        run.signal_group(signal.SIGHUP)
    run.allow(99)
    assert run.finish() == 0
    assert run.history.spent == 3
    assert "f1" in (run.folder / "logs/console.log").read_text()


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_is_waited_for_and_then_ends_the_run_resumably(cluster, make_run):
    run = make_run(budget=3).start("--address", cluster.address)
    run.wait_for_starts(1)
    driver = driver_of(run)

    def leave_room(size):
        driver.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

    leave_room((run.folder / FILE_NAME).stat().st_size + 20)
    run.allow(1)
    wait_until(lambda: "Cannot write to the journal" in run.output, "the warning")
    leave_room(psutil.RLIM_INFINITY)
    run.wait_for_starts(2, rows=1)

    leave_room((run.folder / FILE_NAME).stat().st_size + 20)
    run.allow(99)
    assert run.finish() == 1
    assert "the same command resumes" in run.output
    assert run.start("--address", cluster.address).finish() == 0, run.output
    assert run.starts_per_design() == {1: 1, 2: 1, 3: 1}


def test_a_simulator_that_always_fails_stops_the_run_and_shows_its_error(cluster, make_run):
    script = 'echo "no licence for \033[2Jyou" >&2; exit 3'
    run = make_run(workers=4, budget=50, evaluator={"command": ["sh", "-c", script], "retries": 1})
    assert run.start("--address", cluster.address).finish() == 1
    assert "The first 10 designs all failed" in run.output
    assert "no licence for" in run.output
    assert "\033[2J" not in run.output
    assert 10 <= len(run.history.rows) < 20
    assert all(causes(row) == ["exit", "exit"] for row in run.history.rows)


def test_a_timeout_is_retried_a_missing_output_is_not_and_the_worker_goes_on(cluster, make_run):
    run = make_run(budget=3, evaluator={"timeout": "2s", "retries": 1})
    (run.study.parent / "solve.py").write_text(
        "import json, pathlib, signal, sys, time\n"
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "x, first = sys.argv[1], pathlib.Path(sys.argv[3], 'first')\n"
        "seen = first.read_text().split() if first.exists() else []\n"
        "seen += [x] * (x not in seen)\n"
        "first.write_text(' '.join(seen))\n"
        "time.sleep(600 if len(seen) == 1 else 0)\n"
        "print(json.dumps({'f1': 1} if len(seen) == 2 else {'f1': 1, 'f2': 2}))\n"
    )
    assert run.start("--address", cluster.address).finish() == 0, run.output
    rows = run.history.rows
    assert [causes(row) for row in rows] == [["timeout", "timeout"], ["output"], [None]]
    assert "f2" in rows[1].error
    assert len({attempt.pid for row in rows for attempt in row.attempts}) == 1


def test_an_embedded_ray_is_replaced_when_it_dies_and_never_outlives_the_launcher(make_run):
    run = make_run(workers=4, budget=8).start()
    wait_until(lambda: descendants(run.process.pid, "raylet"), "Ray")[0].kill()  # as it starts
    run.wait_for_starts(4)
    run.allow(2)
    run.wait_for_starts(6, rows=2)

    second = subprocess.run(run.command(), capture_output=True, text=True)
    assert second.returncode == 2
    assert f"process {run.process.pid}" in second.stderr

    simulators = run.simulators(3)
    for process in descendants(run.process.pid, "raylet") + descendants(run.process.pid, "gcs_"):
        process.kill()
    kept = run.wait_for(lambda now: sum(bool(it.running.adoption) for it in now.running) == 4).rows
    assert all(map(is_alive, simulators))

    # One finishes just after the launcher's death. Nobody comes for the others, which end.
    everything = descendants(run.process.pid)
    run.process.kill()
    run.allow(3)
    wait_until_gone(everything + simulators)
    assert run.history.state == "killed"

    with (run.folder / FILE_NAME).open("a") as journal:
        journal.write(json.dumps({"event": "result", "id": 3})[:-4])
    run.allow(99)
    assert run.start().finish() == 0, run.output
    assert run.history.rows[:2] == kept
    assert sorted(run.starts_per_design().values()) == [1, 1, 1, 1, 1, 2, 2, 2]


def test_an_embedded_ray_has_no_agent_and_its_worker_no_arrow_to_take_time_and_memory(make_run):
    run = make_run(budget=1).start()
    run.wait_for_starts(1)
    (raylet,) = descendants(run.process.pid, "raylet")
    names = [process.name() for process in descendants(raylet.pid)]
    assert not [name for name in names if "Agent" in name]
    worker = psutil.Process(run.wait_for(lambda now: now.running).running[0].running.pid)
    assert not [it.path for it in worker.memory_maps() if "pyarrow" in it.path]
    run.allow(1)
    assert run.finish() == 0, run.output
