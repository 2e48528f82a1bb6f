"""No process outlives its attempt or its worker, whether a command or a function started it."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from simulators import evaluate, eventually, function, living, recorded_pids, shell

RESULT = """echo '{"f1": 1, "f2": 2}'"""
# A background job, one in a session of its own, and one that is also an orphan.
FAMILY = """
pids="$CTD_STUDY_DIR/pids"
sleep 600 & echo $! >> "$pids"
setsid sleep 600 & echo $! >> "$pids"
(setsid sleep 600 & echo $! >> "$pids")
echo $$ >> "$pids"
"""
WORKER = """
import os, pathlib, pickle, sys, threading, time
evaluator, source = pickle.loads(sys.stdin.buffer.read())
def fork():
    while not (source / "pids").exists():
        time.sleep(0.01)
    if os.fork() == 0:
        (source / "fork").write_text(f"{os.getpid()}\\n")
        time.sleep(600)
if sys.argv[1:]:
    threading.Thread(target=fork).start()
evaluator.evaluate({}, source=source, seed=0, cancel=threading.Event())
"""


@pytest.fixture(params=["command", "function"])
def running(request, tmp_path):
    """Makes an evaluator of either kind that runs a shell script."""
    made = []

    def make(script, **config):
        code = f"""
            import json, subprocess
            def simulate(point):
                subprocess.run(["sh", "-c", {script!r}], check=True)
                return dict(f1=1, f2=2)
        """
        is_command = request.param == "command"
        made.append(shell(script, **config) if is_command else function(tmp_path, code, **config))
        return made[-1]

    yield make
    for evaluator in made:
        evaluator.close()


def start_worker(evaluator, folder, *arguments):
    (folder / "scratch").mkdir()
    worker = subprocess.Popen(
        [sys.executable, "-c", WORKER, *arguments],
        stdin=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(folder / "scratch")},
    )
    worker.stdin.write(pickle.dumps((evaluator, folder)))
    worker.stdin.close()
    return worker


def test_cancelling_ends_every_descendant_before_it_returns(running, tmp_path):
    cancel = threading.Event()
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(evaluate, running(FAMILY + "wait"), tmp_path, cancel=cancel)
        pids = recorded_pids(tmp_path / "pids", 4)
        assert living(pids) == pids
        cancel.set()
    assert (outcome.result().cause, outcome.result().retryable) == ("cancelled", False)
    assert living(pids) == []


def test_a_simulator_that_ignores_sigterm_is_killed_and_the_worker_goes_on(running, tmp_path):
    script = f"""[ -e "$CTD_STUDY_DIR/pids" ] && {RESULT} && exit\ntrap '' TERM\n{FAMILY}wait"""
    evaluator = running(script, timeout=2)
    outcome = evaluate(evaluator, tmp_path)
    assert (outcome.cause, outcome.retryable) == ("timeout", True)
    assert outcome.error == "timed out after 2 s"
    assert living(recorded_pids(tmp_path / "pids", 4)) == []
    assert evaluate(evaluator, tmp_path).outputs == {"f1": 1, "f2": 2}


def test_a_stopped_simulator_gets_sigterm_first_and_its_last_words_are_kept(tmp_path):
    script = (
        "trap 'echo licence returned; exit' TERM; echo $$ > $CTD_STUDY_DIR/pids; sleep 600 & wait"
    )
    cancel = threading.Event()
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(evaluate, shell(script), tmp_path, cancel=cancel)
        recorded_pids(tmp_path / "pids", 1)
        cancel.set()
    assert outcome.result().files["stdout.log"] == b"licence returned\n"


def test_what_a_successful_simulator_leaves_running_is_ended(running, tmp_path):
    with closing(running(FAMILY + RESULT)) as evaluator:
        assert evaluate(evaluator, tmp_path).outputs == {"f1": 1, "f2": 2}
    assert living(recorded_pids(tmp_path / "pids", 4)) == []


@pytest.mark.parametrize("also_killed", ["nothing", "guard", "keeper"])
def test_killing_the_worker_leaves_no_process_and_no_folder(running, tmp_path, also_killed):
    worker = start_worker(running(FAMILY + "wait"), tmp_path)
    pids = recorded_pids(tmp_path / "pids", 4)
    (guard,) = psutil.Process(worker.pid).children()
    (keeper,) = guard.children()
    pids += [process.pid for process in (guard, *guard.children(recursive=True))]
    assert list((tmp_path / "scratch").iterdir())
    if also_killed != "nothing":
        {"guard": guard, "keeper": keeper}[also_killed].kill()
    worker.kill()
    worker.wait()
    eventually(lambda: not living(pids))
    assert list((tmp_path / "scratch").iterdir()) == []


def test_a_fork_of_the_killed_worker_does_not_keep_the_simulator_alive(tmp_path):
    worker = start_worker(shell(FAMILY + "wait"), tmp_path, "fork")
    pids = recorded_pids(tmp_path / "pids", 4)
    (fork,) = recorded_pids(tmp_path / "fork", 1)
    try:
        worker.kill()
        worker.wait()
        eventually(lambda: not living(pids))
        assert living([fork])
    finally:
        os.kill(fork, signal.SIGKILL)


def test_a_killed_keeper_fails_the_attempt_and_leaves_nothing(tmp_path):
    outcome = evaluate(shell(FAMILY + "echo so far; kill -9 $PPID; wait"), tmp_path)
    assert (outcome.cause, outcome.retryable) == ("crash", True)
    assert outcome.files["stdout.log"] == b"so far\n"
    assert living(recorded_pids(tmp_path / "pids", 4)) == []


def test_a_script_that_signals_its_own_group_reaches_only_itself(tmp_path):
    outcome = evaluate(shell(f"trap '' TERM; kill 0; sleep 0.2; {RESULT}"), tmp_path)
    assert outcome.outputs == {"f1": 1, "f2": 2}


def test_the_simulator_inherits_no_blocked_signals_and_no_descriptors(tmp_path):
    evaluator = shell(f"grep -E 'Sig(Blk|Ign)' /proc/self/status; ls /proc/self/fd; {RESULT}")

    def as_a_ray_worker():
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGCHLD})
        return evaluate(evaluator, tmp_path)

    with ThreadPoolExecutor() as pool:
        words = pool.submit(as_a_ray_worker).result().files["stdout.log"].split(b"{")[0].split()
    assert [int(words[1], 16), int(words[3], 16) & (2**31 - 1)] == [0, 0]
    assert words[4:] == [b"0", b"1", b"2", b"3"]  # the last is the listing's own


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may raise a priority")
def test_the_simulator_runs_at_the_priority_of_the_ray_node(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_RAYLET_PID", str(os.getpid()))

    def as_a_ray_worker():
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), 19)
        return evaluate(shell("""echo "{\\"f1\\": $(nice), \\"f2\\": 0}" """), tmp_path)

    with ThreadPoolExecutor() as pool:
        assert pool.submit(as_a_ray_worker).result().outputs["f1"] == os.nice(0)


def test_attempts_leave_no_descriptor_zombie_or_folder(running, tmp_path):
    def usage():
        return psutil.Process().num_fds(), set(psutil.Process().children())

    descriptors, children = usage()
    for script in (f"pwd; {RESULT}", "pwd; exit 3"):
        with closing(running(script)) as evaluator:
            folder = evaluate(evaluator, tmp_path).files["stdout.log"].split()[0].decode()
            assert not Path(folder).exists()
    assert usage()[0] <= descriptors and usage()[1] <= children


PAUSED = """
import pathlib, pickle, sys, threading
evaluator, source = pickle.loads(sys.stdin.buffer.read())
outcome = evaluator.evaluate({}, source=source, seed=0, cancel=threading.Event())
print(outcome.cause)
"""


@pytest.mark.parametrize("is_solver_paused", [False, True])
def test_a_pause_of_the_processes_uses_up_no_time_limit(tmp_path, is_solver_paused):
    wait = 'echo $$ >> "$CTD_STUDY_DIR/pids"; until [ -e "$CTD_STUDY_DIR/go" ]; do sleep 0.02; done'
    evaluator = shell(f"{wait}; sleep 0.1; {RESULT}", timeout=2)
    command = [sys.executable, "-c", PAUSED]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdin.write(pickle.dumps((evaluator, tmp_path)))
        worker.stdin.close()
        solver = psutil.Process(recorded_pids(tmp_path / "pids", 1)[0])
        paused = [psutil.Process(worker.pid), *solver.parents()[:2], *[solver] * is_solver_paused]
        for process in paused:
            process.suspend()
        (tmp_path / "go").touch()
        time.sleep(2.1)
        for process in paused:
            process.resume()
        assert worker.stdout.read() == b"None\n"


def test_a_program_that_has_exited_is_not_too_late_for_what_it_left_running(tmp_path):
    stubborn = "(trap '' TERM; sleep 600) &"  # which takes over two seconds to end
    assert evaluate(shell(f"{stubborn} {RESULT}", timeout=1.5), tmp_path).outputs
