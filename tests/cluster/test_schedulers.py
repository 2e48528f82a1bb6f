"""Evaluations as the jobs of a real Slurm and a real Grid Engine, and inside a Slurm job."""

import contextlib
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import mpi_program
import psutil
import pytest
import steering
from batch_sites import GridEngineSite, SlurmSite, started
from live_run import LiveRun, descendants, wait_until
from queued import RESULT, Queue, gated
from simulators import shell

from evaluators.schedulers.grid_engine import GridEngine
from evaluators.schedulers.slurm import Slurm
from orchestrator.journal import read_history

PROJECT = Path(__file__).parents[2]
QUICK = {"poll": "0.3s", "grace": "5s"}
URGENT_JOB = "sbatch --partition=urgent --nodes=2 --exclusive --output=/dev/null --wrap=true"
# Each with the site that it runs on. The third drives Slurm as it would any unknown scheduler.
SCHEDULERS = {
    "slurm": ("slurm", {"name": "slurm"}),
    "sge": ("sge", {"name": "sge"}),
    "custom": (
        "slurm",
        {
            "submit": ["sbatch", "--job-name={{ name }}", "--output=/dev/null"],
            "status": ["squeue", "--noheader", "--format=%i %j"],
            "cancel": ["scancel", "{{ id }}"],
        },
    ),
}


@pytest.fixture(scope="module")
def slurm_site():
    with started(SlurmSite) as site:
        yield site


@pytest.fixture(scope="module")
def sge_site():
    with started(GridEngineSite) as site:
        yield site


@pytest.fixture
def slurm(slurm_site):
    with slurm_site.in_use():
        yield slurm_site


@pytest.fixture
def sge(sge_site):
    with sge_site.in_use():
        yield sge_site


@pytest.fixture(scope="module")
def ranks(tmp_path_factory):
    return mpi_program.build(tmp_path_factory.mktemp("mpi"))


def ctd(*arguments, cwd=None):
    command = [sys.executable, "-P", "-m", "orchestrator", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def kill_everything(run):
    for process in [psutil.Process(run.process.pid), *descendants(run.process.pid)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    run.finish()


def job_ids(history):
    return sorted(filter(None, (a.job_id for it in history.unfinished for a in it.attempts[-1:])))


@pytest.mark.parametrize("kind", SCHEDULERS)
def test_jobs_outlive_a_kill_even_in_mid_submission_and_a_detach_but_not_a_stop(
    kind, request, tmp_path
):
    site, scheduler = request.getfixturevalue(SCHEDULERS[kind][0]), SCHEDULERS[kind][1] | QUICK
    run = LiveRun(tmp_path, workers=2, budget=5, evaluator={"scheduler": scheduler, "retries": 0})
    with contextlib.closing(run):
        # The third job is queued, and every process of ours dies before it has heard so.
        run.start().wait_for_starts(2)
        (site.folder / "stall").touch()
        run.allow(1)
        wait_until((site.folder / "stalled").exists, "the third submission")
        kill_everything(run)
        (site.folder / "stall").unlink()
        assert len(job_ids(run.history)) == 1
        run.allow(2)
        wait_until(lambda: len(run.starts) == 3 and len(site.jobs()) == 1, "the second result")

        run.start().wait_for(lambda now: len(now.rows) == 2 and len(job_ids(now)) == 2)
        wait_until(lambda: len(run.starts) == 4 and len(site.jobs()) == 2, "the fourth job")
        assert site.submissions() == 4
        ctd("stop", "--detach", run.folder)
        assert run.finish() == 130, run.output
        jobs = sorted(site.jobs())
        assert jobs == job_ids(run.history)
        shown = json.loads(ctd("status", "--json", run.folder))["jobs"]
        assert sorted(each["job"] for each in shown) == jobs
        assert all(each["state"] for each in shown)

        if kind == "slurm":  # for the others, with no run going
            run.start().wait_for(lambda now: len(now.running) == 2 and len(now.sessions) == 3)
            assert f"{jobs[0]} (design" in ctd("status", run.folder)
        ctd("stop", "--now", "--wait", run.folder)
        wait_until(lambda: not site.jobs(), "the cancellation")

        run.allow(99)
        assert run.start().finish() == 0, run.output
    assert [row.trial.status for row in run.history.rows] == ["ok"] * 5
    assert run.starts_per_design() == {1: 1, 2: 1, 3: 2, 4: 2, 5: 1}
    assert {it.cause for row in run.history.rows for it in row.attempts} == {"interrupted", None}
    assert site.submissions() == 7
    assert not (run.folder / "spool").exists()


def test_jobs_are_set_up_watched_cancelled_and_stopped_early(slurm, tmp_path):
    keys = steering.study_keys(tmp_path, scheduler={"name": "slurm", **QUICK})
    with contextlib.closing(LiveRun(tmp_path, **keys)) as run:
        steering.steer(run.start())
    wait_until(lambda: not slurm.jobs(), "the end of the jobs")


def test_a_job_that_asks_for_more_time_than_there_is_does_not_wait_for_ever(slurm, tmp_path):
    slurm.run("scontrol update partition=all maxtime=60")
    try:
        with Queue(tmp_path, Slurm(), shell(RESULT, timeout=3600.0)) as queue:
            outcome = queue.submit().outcome()
    finally:
        slurm.run("scontrol update partition=all maxtime=unlimited")
    assert outcome.cause == "refused" and "65 minutes" in outcome.error


def test_preemption_and_a_failed_node_cost_no_retry_and_the_checkpoint_goes_on(slurm, tmp_path):
    script = (
        "echo {{ ctd.restarted }} >> state.rst; echo {} >> $CONTROL/starts; "
        # As a solver may: at SIGTERM it reports what it has so far, and exits with 0.
        'result() { echo "{\\"f1\\": 1, \\"f2\\": 2, \\"seen\\": \\"$(echo $(cat *.rst))\\"}"; }; '
        "trap 'result; exit 0' TERM; [ $(wc -l < state.rst) = 3 ] || { sleep 600 & wait; }; result"
    )
    evaluator = {"command": ["sh", "-c", script], "env": {"CONTROL": str(tmp_path)}, "retries": 0}
    evaluator |= {"restart": ["*.rst"], "scheduler": {"name": "slurm", **QUICK}}
    with contextlib.closing(LiveRun(tmp_path, budget=1, evaluator=evaluator)) as run:
        run.start().wait_for_starts(1)
        slurm.run(URGENT_JOB)
        run.wait_for_starts(2)
        node = slurm.run("squeue --noheader --states=running --partition=all --format=%N").strip()
        slurm.run(f"scontrol update node={node} state=down reason=test")
        try:
            assert run.finish() == 0, run.output
        finally:
            slurm.run(f"scontrol update node={node} state=resume", check=False)
    (row,) = run.history.rows
    assert [attempt.cause for attempt in row.attempts] == ["preempted", "preempted", None]
    assert row.trial.outputs["seen"] == "False True True"


@pytest.mark.parametrize(
    ("launcher", "at_sigterm", "cause"),
    [("srun", "exit 0", "preempted"), ("srun", "exit 1", "preempted"), ("", "exit 1", None)],
)
def test_what_a_solver_says_at_the_signal_of_a_grace_time_is_no_result(
    slurm, tmp_path, launcher, at_sigterm, cause
):
    # Without srun it gets no signal, and so what it finishes within the grace time counts.
    solver = f"trap '{at_sigterm}' TERM; touch begun; until [ -e go ]; do sleep 0.05; done"
    evaluator = shell(f'cd {tmp_path}; {launcher} sh -c "{solver}" && {RESULT}')
    slurm.run("scontrol update partition=all gracetime=100")
    with Queue(tmp_path, Slurm(), evaluator) as queue:
        job = queue.submit()
        wait_until((tmp_path / "begun").exists)
        notice = f"squeue --noheader --states=all --jobs={job.status().id} --Format=PreemptTime"
        slurm.run(URGENT_JOB)
        wait_until(lambda: ":" in slurm.run(notice), "the notice")
        if not launcher:
            (tmp_path / "go").touch()
        assert (job.outcome().cause, bool(job.outcome().outputs)) == (cause, not cause)


def test_time_in_the_queue_does_not_count_toward_the_timeout(slurm, tmp_path):
    slurm.run("scontrol update partition=all state=down")
    with Queue(tmp_path, Slurm(), shell(RESULT, timeout=2.0), grace=1.0) as queue:
        job = queue.submit()
        job.status(lambda status: "PartitionDown" in status.state)
        time.sleep(2.5)
        slurm.run("scontrol update partition=all state=up")
        assert job.outcome().outputs == {"f1": 1, "f2": 2}


@pytest.mark.parametrize("kind", ["slurm", "sge"])
def test_a_controller_that_is_down_is_waited_for(kind, request, tmp_path):
    site, scheduler = request.getfixturevalue(kind), Slurm() if kind == "slurm" else GridEngine()
    with Queue(tmp_path, scheduler, gated(tmp_path), grace=1.0) as queue:
        first = queue.submit(1)
        wait_until((tmp_path / "begun").exists)
        site.stop_controller()
        try:
            second = queue.submit(2)
            assert "does not answer" in first.status(lambda status: status.trouble).trouble
            (tmp_path / "go").touch()
            assert first.outcome().outputs
        finally:
            site.start_controller()
        assert second.outcome().outputs


@pytest.mark.parametrize(("kind", "cancel"), [("slurm", "scancel"), ("sge", "qdel")])
def test_a_job_that_is_cancelled_by_hand_is_lost_and_a_failure_is_the_solvers(
    kind, cancel, request, tmp_path
):
    site, scheduler = request.getfixturevalue(kind), Slurm() if kind == "slurm" else GridEngine()
    evaluator = gated(tmp_path, before=RESULT, after="echo ERROR: diverged; exit 3")
    with Queue(tmp_path, scheduler, evaluator) as queue:
        job = queue.submit(1)
        wait_until((tmp_path / "begun").exists)
        site.run(f"{cancel} {job.status().id}")
        assert (job.outcome().outputs, job.outcome().cause) == (None, "lost")
        (tmp_path / "go").touch()
        failure = queue.submit(2).outcome()
    assert (failure.cause, "diverged" in failure.error) == ("exit", True)


def test_a_job_that_slurm_refuses_stops_the_run_with_its_words(slurm, tmp_path):
    scheduler = {"name": "slurm", "options": ["--partition=lnog"], **QUICK}
    run = LiveRun(tmp_path, workers=20, budget=40, evaluator={"scheduler": scheduler})
    with contextlib.closing(run):
        assert run.start().finish() == 2
    assert "Invalid partition" in run.output
    assert (run.history.rows, slurm.submissions()) == ((), 3)


def test_ctd_check_tries_its_design_as_a_job(slurm, tmp_path):
    run = LiveRun(tmp_path, evaluator={"scheduler": {"name": "slurm", **QUICK}})
    run.allow(1)
    assert "It gave" in ctd("check", run.study, cwd=tmp_path)
    assert slurm.submissions() == 1
    assert not list(tmp_path.glob(".ctd-check-*"))


@pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
def test_an_mpi_program_spans_the_nodes_of_its_slurm_job(slurm, ranks, launcher, tmp_path):
    evaluator = shell(f"{launcher} {ranks}", nodes=2, tasks=4, cpus=2, timeout=120.0)
    with Queue(tmp_path, Slurm(), evaluator) as queue:
        outcome = queue.submit().outcome()
    assert outcome.outputs, outcome.error
    assert outcome.outputs["f1"] == pytest.approx(math.pi)
    assert outcome.outputs["hosts"].split() == ["node1", "node1", "node2", "node2"]
    assert outcome.outputs["threads"] == 2


def test_an_mpi_program_gets_the_slots_of_its_grid_engine_job(sge, ranks, tmp_path):
    evaluator = shell(f"mpirun {ranks}", tasks=3, timeout=120.0)
    with Queue(tmp_path, GridEngine(parallel_environment="mpi"), evaluator) as queue:
        outcome = queue.submit().outcome()
    assert outcome.outputs, outcome.error
    assert (outcome.outputs["f1"], outcome.outputs["f2"]) == (pytest.approx(math.pi), 3)


def test_mpirun_and_srun_stay_on_their_own_node_inside_an_allocation(slurm, ranks, tmp_path):
    # Each waits for all four, so that they run at once and on both nodes.
    meet = f"echo >> {tmp_path}/met; until [ $(wc -l < {tmp_path}/met) = 4 ]; do sleep 0.1; done"
    commands = {
        "meet": ["sh", "-c", meet],
        "mpirun": ["mpirun", "-np", "{{ ctd.tasks }}", ranks],
        "srun": ["srun", "--mpi=pmix", ranks],
    }
    steps = [{"name": name, "command": command} for name, command in commands.items()]
    study = {
        "variables": {"x": {"low": 0, "high": 1}},
        "objectives": {"f1": "minimize", "f2": "minimize"},
        "evaluator": {"steps": steps, "resources": {"tasks": 2}, "timeout": "2m", "retries": 0},
    }
    study |= {"budget": 4, "workers": "auto", "method": "sobol"}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    # The tests keep Ray on loopback, but this one must span two of the site's hosts.
    slurm.run(
        f"cd {tmp_path}; unset RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER; export CTD_VENV={sys.prefix}; "
        f"sbatch --cpus-per-task=4 -o log {PROJECT}/cluster/slurm.sbatch study.yaml --out run"
    )
    wait_until(lambda: not slurm.jobs(), "the end of the job")

    rows = read_history(tmp_path / "run").rows
    assert [row.error for row in rows] == [None] * 4, (tmp_path / "log").read_text()
    assert sorted(row.attempts[0].host for row in rows) == ["node1", "node1", "node2", "node2"]
    for row in rows:
        for step in ("mpirun", "srun"):
            logs = tmp_path / "run" / row.attempts[0].logs
            said = json.loads((logs / f"{step}.stdout.log").read_text())
            assert said["hosts"].split() == [row.attempts[0].host] * 2
            assert (said["cores"], said["threads"]) == (len(os.sched_getaffinity(0)), 1)
