"""Kills parts of real runs at random moments, and checks that nothing was lost or done twice.

    python benchmarks/chaos.py [--kills 1000] [--seed 0]

Each round is one study on an embedded Ray, logging to a real MLflow server. Finished rounds are
kept in --out, so the same command resumes. Linux only. The exit status is 1 if a check fails.
"""

import argparse
import contextlib
import ctypes
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from orchestrator.journal import Follower, History, Row, read_history
from orchestrator.journal.folder import post_request
from orchestrator.offline import keep_mlflow_offline

# "everything" is the launcher with all that it started; "launcher" leaves the rest to notice.
# "cancel" is `ctd cancel` of a running design.
KINDS = ["worker", "driver", "ray", "mlflow", "launcher", "everything", "runner", "cancel"]
# Weighted toward the kills that a run recovers from quickly, to finish within an hour.
DECK = KINDS + ["worker"] * 62 + ["driver"] * 8 + ["runner", "cancel"] * 11
# A scheduler whose jobs are plain processes that carry their names.
SCHEDULER = {
    "submit": ["sh", "-c", "setsid sh -c '$1; :' $0 $1 >&- 2>&- & echo $!", "{{ name }}"],
    "status": ["ps", "-eww", "-o", "pid=,stat=,args="],
    "cancel": ["kill"],
    "ended_pattern": "<defunct>",
    "poll": "1s",
    "grace": "5s",
}
# The rounds take these in turn. The model's costs more to restart, and so comes least often.
STYLES = ["sobol", "scheduler", "ctd-plus", "sobol", "scheduler", "sobol"]
PATIENCE_SECONDS = 300
PR_SET_CHILD_SUBREAPER = 36

SOLVER = """\
import json, random, subprocess, sys, time

def note(event):
    with open(sys.argv[3], "a") as log:
        print(json.dumps({"event": event, "x": x, "time": time.time(), "token": token}), file=log)

x, y, token = float(sys.argv[1]), float(sys.argv[2]), random.getrandbits(48)
note("start")
subprocess.Popen(["sleep", "3600"], start_new_session=True)
while y > 0.9:  # until `stop_if` ends it
    print("HEAT", y, flush=True)
    time.sleep(0.2)
time.sleep(random.Random(x).uniform(0.5, 3.0))
print("HEAT", y, "F1", x**2 + y**2, "F2", (x - 1) ** 2 + y**2, "TOKEN", token)
note("finish")
"""


def family(process: psutil.Process, word: str = "") -> list[psutil.Process]:
    """The live descendants whose program has `word` in its name."""
    found = []
    with contextlib.suppress(psutil.NoSuchProcess):
        for child in process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE and word in "".join(child.cmdline()[:1]):
                    found.append(child)
    return found


def kill(processes: list[psutil.Process]) -> bool:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    return bool(processes)


def wait_until(condition: Callable[[], object], seconds: float = PATIENCE_SECONDS) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


class Server:
    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self._folder = folder
        self.uri = f"http://127.0.0.1:{self._port}"
        self.start()

    def start(self) -> None:
        store = ["--backend-store-uri", f"sqlite:///{self._folder}/mlflow.db"]
        store += ["--artifacts-destination", str(self._folder / "artifacts")]
        address = ["--host", "127.0.0.1", "--port", str(self._port), "--workers", "1"]
        with (self._folder / "mlflow.log").open("ab") as log:
            self._process = psutil.Popen(
                [sys.executable, "-m", "mlflow", "server", *store, *address],
                stdout=log,
                stderr=log,
                env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
            )

    def answers(self) -> bool:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError), direct.open(f"{self.uri}/health", timeout=2):
            return True
        return False

    def processes(self) -> list[psutil.Process]:
        return [self._process, *family(self._process)]

    def kill(self) -> None:
        kill(self.processes())
        self._process.wait()


class Round:
    def __init__(self, root: Path, server: Server, seed: int, budget: int, style: str) -> None:
        shutil.rmtree(root, ignore_errors=True)
        root.mkdir(parents=True)
        self.root, self.folder, self.server, self.budget = root, root / "run", server, budget
        self.kills: Counter[str] = Counter()
        self._luck = random.Random(seed)
        self._seen: list[tuple[Row, ...]] = []
        self._follower = Follower(self.folder)
        self._cancelled: set[int] = set()
        self._killed_runners: list[float] = []  # when
        (root / "solve.py").write_text(SOLVER)
        command = [sys.executable, "-S", "solve.py", "{{ x }}", "{{ y }}", str(root / "events")]
        study = {
            "variables": {name: {"low": 0, "high": 1} for name in "xy"},
            "objectives": {"f1": "minimize", "f2": "minimize"},
            "evaluator": {"command": command, "files": ["solve.py"], "retries": 0},
            "tracking": {"uri": server.uri, "experiment": "chaos"},
        }
        outputs = {name: rf"{name.upper()} (\S+)" for name in ("heat", "f1", "f2", "token")}
        study["evaluator"] |= {"outputs": outputs, "stop_if": "heat > 0.9", "watch": 0.3}
        study |= {"budget": budget, "workers": 4, "seed": seed, "method": "sobol"}
        if style == "scheduler":
            study["evaluator"]["scheduler"] = SCHEDULER
        else:
            study["method"] = style
        (root / "study.yaml").write_text(json.dumps(study))

    def play(self, kinds: Iterator[str]) -> list[str]:
        """Kill until the budget is spent or `kinds` runs out. Returns the faults found."""
        wait_until(self.server.answers)
        self._launch()
        for kind in kinds:
            if not self._strike_soon(kind):
                break
        if (status := self._run.wait(PATIENCE_SECONDS)) != 0:
            return [f"ctd run ended with status {status}"]
        wait_until(self.server.answers)
        self._launch()  # the server may have been down at the end; this brings it level
        self._run.wait(PATIENCE_SECONDS)
        return list(self._faults(read_history(self.folder)))

    def events(self, name: str) -> list[dict]:
        events = map(json.loads, (self.root / "events").read_text().splitlines())
        return [event for event in events if event["event"] == name]

    def _launch(self) -> None:
        command = [sys.executable, "-m", "orchestrator", "run", "study.yaml", "--out", "run"]
        with (self.root / "output").open("ab") as log:
            self._run = subprocess.Popen(command, cwd=self.root, stdout=log, stderr=log)

    def _rows(self) -> tuple[Row, ...]:
        history = self._follower.poll()
        return history.rows if history else ()

    def _strike_soon(self, kind: str) -> bool:
        """Most kills wait for the run to be under way again. The rest also hit its recovery."""
        count = len(self._rows())
        if self._luck.random() < 0.5:
            wait_until(lambda: len(self._rows()) > count or self._run.poll() is not None)
        time.sleep(self._luck.uniform(0, 0.8))
        struck = False

        def strike() -> bool:
            nonlocal struck
            self._seen.append(self._rows())
            return self._run.poll() is not None or (struck := self._strike(kind))

        wait_until(strike)
        self.kills[kind] += struck
        return struck

    def _strike(self, kind: str) -> bool:
        launcher = psutil.Process(self._run.pid)
        if kind == "worker":
            workers = family(launcher, "ray::WorkerActor")
            return kill(workers and [self._luck.choice(workers)])
        if kind == "driver":
            return kill(family(launcher, "ray::DriverActor"))
        if kind == "runner":
            return self._kill_runner()
        if kind == "cancel":
            return self._cancel()
        if kind == "ray":
            raylet = family(launcher, "raylet")
            return kill(raylet and raylet + family(launcher, "gcs_") + family(launcher, "ray::"))
        if kind == "mlflow":
            if not self.server.answers():
                return False
            self.server.kill()
            self.server.start()
            return True
        # Runners and their simulators are no descendants: it is the product's job to end them.
        kill([launcher, *family(launcher)] if kind == "everything" else [launcher])
        self._run.wait()
        self._launch()
        return True

    def _kill_runner(self) -> bool:
        """The runner of a simulation that is under way."""
        for solver in family(psutil.Process(), "python"):
            with contextlib.suppress(psutil.NoSuchProcess):
                if "solve.py" in solver.cmdline()[:3]:
                    above = (it for it in solver.parents() if "runner" in " ".join(it.cmdline()))
                    self._killed_runners.append(time.time())
                    return kill([*above][:1])
        return False

    def _cancel(self) -> bool:
        history = self._follower.poll()
        running = [it.trial.id for it in history.unfinished if it.running] if history else []
        if running:
            self._cancelled.add(running[-1])
            # What `ctd cancel` hands in. The command itself takes longer to start than a design.
            post_request(self.folder, {"cancel": running[-1:], "blame": False})
        return bool(running)

    def _faults(self, history: History) -> Iterator[str]:
        from orchestrator.views.mlflow.compare import differences

        if any(history.rows[: len(rows)] != rows for rows in self._seen):
            yield "a journalled result was lost or changed"
        if sorted(row.trial.id for row in history.rows) != list(range(1, self.budget + 1)):
            yield f"the budget is {self.budget}, and there are {len(history.rows)} rows"
        starts = self.events("start")
        if strangers := {s["x"] for s in starts} - {row.trial.point["x"] for row in history.rows}:
            yield f"{len(strangers)} designs ran without being journalled"
        tokens = {(row.trial.outputs or {}).get("token") for row in history.rows}
        # A result is lost if its runner is killed between the simulator's end and one write, and
        # a cancelled job's is discarded if the scheduler's signal comes at about its end.
        given_up = {row.trial.point["x"] for row in history.rows if row.cause == "cancelled"}
        wasted = [
            each
            for each in self.events("finish")
            if each["token"] not in tokens
            and each["x"] not in given_up
            and not any(abs(each["time"] - it) < 0.3 for it in self._killed_runners)
        ]
        if wasted:
            yield f"{len(wasted)} simulations finished, and their results were not used"
        if (self.folder / "spool").exists():
            yield "the spool was left behind"
        for row in history.rows:
            # Designs on a bound can share an x, so those are counted together.
            twins = [each for each in history.rows if each.trial.point["x"] == row.trial.point["x"]]
            times = [start["time"] for start in starts if start["x"] == row.trial.point["x"]]
            if len(times) > sum(len(each.attempts) for each in twins):
                yield f"an attempt at design {row.trial.id} ran twice"
            if times and max(times) > max(each.finished for each in twins):
                yield f"design {row.trial.id} ran again after its result was journalled"
            expected = "stopped" if row.trial.point["y"] > 0.9 else "ok"
            is_cancelled = row.cause == "cancelled" and row.trial.id in self._cancelled
            if row.trial.status != expected and not is_cancelled:
                yield f"design {row.trial.id} is {row.trial.status}: {row.error}"
        yield from differences(self.folder, self.server.uri)

        def left() -> set[psutil.Process]:
            return set(family(psutil.Process())) - set(self.server.processes())

        if not wait_until(lambda: not left(), 60):
            yield f"processes were left: {left()}"
            kill(list(left()))


def schedule(luck: random.Random, count: int) -> list[str]:
    """Every kind once, and then by the deck's proportions."""
    kinds = luck.sample(KINDS, len(KINDS))
    while len(kinds) < count:
        kinds += luck.sample(DECK, len(DECK))
    return kinds[:count]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=150, help="designs per round")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "cache" / "chaos")
    options = parser.parse_args()
    out = options.out.absolute() / f"seed-{options.seed}"
    out.mkdir(parents=True, exist_ok=True)
    keep_mlflow_offline()
    # Orphans become our children, so that whatever a kill leaves behind can be seen.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    scores = out / "rounds.jsonl"
    rounds = list(map(json.loads, scores.read_text().splitlines())) if scores.exists() else []
    kinds = schedule(random.Random(options.seed), options.kills)
    server = Server(out)
    try:
        while (done := sum(sum(each["kills"].values()) for each in rounds)) < options.kills:
            seed = 1000 * options.seed + len(rounds)
            style = STYLES[len(rounds) % len(STYLES)]
            game = Round(out / f"round-{len(rounds)}", server, seed, options.budget, style)
            faults = game.play(iter(kinds[done:]))
            rows = read_history(game.folder).rows
            rounds.append(
                {
                    "style": style,
                    "kills": game.kills,
                    "faults": faults,
                    "results": sum(row.trial.status == "ok" for row in rows),
                    "stopped": sum(row.trial.status == "stopped" for row in rows),
                    "cancelled": sum(row.cause == "cancelled" for row in rows),
                    "adoptions": sum(bool(it.adoption) for row in rows for it in row.attempts),
                    "starts": len(game.events("start")),
                    "finishes": len(game.events("finish")),
                }
            )
            with scores.open("a") as file:
                print(json.dumps(rounds[-1]), file=file)
            print(rounds[-1], file=sys.stderr, flush=True)
            if faults:
                break
    finally:
        server.kill()
        kill(family(psutil.Process()))

    kills = sum((Counter(each["kills"]) for each in rounds), Counter())
    results, starts, finishes = (
        sum(each[key] for each in rounds) for key in ("results", "starts", "finishes")
    )
    faults = [fault for each in rounds for fault in each["faults"]]
    print(f"{kills.total()} kills in {len(rounds)} runs: {dict(kills)}")
    for style in dict.fromkeys(each["style"] for each in rounds):
        count = sum(sum(each["kills"].values()) for each in rounds if each["style"] == style)
        print(f"{count} of them in runs of the style {style}")
    print(f"{results} results from {starts} starts of the simulator")
    print(f"{finishes - results} finished simulations ran again")
    for key in ("stopped", "cancelled"):
        print(f"{sum(each[key] for each in rounds)} designs were {key}")
    print(f"{sum(each['adoptions'] for each in rounds)} attempts were adopted")
    print(f"{len(faults)} faults", *faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
