"""`orchestrator.run` as a guest in somebody's program."""

import json
import subprocess
import sys

from live_run import PATIENCE_SECONDS, only_sidecars, wait_until

# As in a notebook, the simulator exists only in __main__, and an event loop is running.
PROGRAM = """\
import asyncio, json, os, signal, sys, threading, time
import ray
import orchestrator
from orchestrator.journal import Follower

ray.init(address=sys.argv[1], runtime_env={"env_vars": {"OFFSET": "100"}})

def simulate(point):
    time.sleep(0.5)
    return {"a": point["x"] + int(os.environ["OFFSET"]), "b": 1 - point["x"]}

study = orchestrator.Study(
    variables={"x": (0, 1)}, objectives={"a": "minimize", "b": "minimize"}, evaluator=simulate,
    method="sobol", budget=1000,
)

def interrupt_after_a_result():
    follower = Follower("out")
    while not ((history := follower.poll()) and history.rows):
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGINT)

async def cell():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    threading.Thread(target=interrupt_after_a_result).start()
    try:
        orchestrator.run(study, out="out")
    except KeyboardInterrupt:
        stopped = Follower("out").poll()
    result = orchestrator.run(study, out="out", budget=stopped.spent + 2)
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    assert ray.get(ray.remote(lambda: 7).remote()) == 7
    return stopped.state, len(result.evaluations) - stopped.spent, result.front["a"].min()

print(json.dumps(asyncio.new_event_loop().run_until_complete(cell())))
"""


def test_a_run_uses_the_programs_ray_passes_on_ctrl_c_and_leaves_both_as_they_were(
    cluster, tmp_path
):
    program = subprocess.run(
        [sys.executable, "-c", only_sidecars() + PROGRAM, cluster.address],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE_SECONDS,
    )
    assert program.returncode == 0, program.stderr
    state, added, least = json.loads(program.stdout.splitlines()[-1])
    assert (state, added) == ("interrupted", 2)
    assert 100 <= least <= 101  # only the program's own Ray job has that variable
    wait_until(lambda: not cluster.live_actors(), "the end of the actors")
