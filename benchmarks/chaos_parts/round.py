"""One study that is run to its end, and the strikes at it."""

import contextlib
import json
import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import psutil

from chaos_parts.surroundings import PATIENCE_SECONDS, Server, family, filled, kill, wait_until
from orchestrator.journal import Follower, Row, Unfinished
from orchestrator.journal.folder import post_request

HERE = Path(__file__).parent
# A scheduler whose jobs are plain processes that carry their names.
SCHEDULER = {
    "submit": ["sh", "-c", "setsid sh -c '$1; :' $0 $1 >&- 2>&- & echo $!", "{{ name }}"],
    "status": ["ps", "-eww", "-o", "pid=,stat=,args="],
    "cancel": ["kill"],
    "ended_pattern": "<defunct>",
    "poll": "1s",
    "grace": "5s",
}
LOADS = [0, 0.25, 0.5]  # in a round with cases
_FINISH_SECONDS = 4.0  # in which a simulation that is under way has finished


def ctd(root: Path, *words: object, die_at: int | None = None) -> subprocess.Popen:
    """Start a command in `root`, with the witness in it, which can kill it at a given write."""
    paths = filter(None, [str(HERE / "witness"), os.environ.get("PYTHONPATH")])
    env = {"PYTHONPATH": os.pathsep.join(paths), "CHAOS_EVENTS": str(root / "events")}
    env |= {} if die_at is None else {"CHAOS_DIE_AT": str(die_at)}
    with (root / "output").open("ab") as log:
        return subprocess.Popen(
            [sys.executable, "-m", "orchestrator", *map(str, words)],
            cwd=root,
            env=os.environ | env | {"TMPDIR": str(root / "scratch")},
            stdout=log,
            stderr=log,
        )


class Round:
    """A run in `root`, whose folders `disk` and `scratch` may be small disks.

    Each kind of strike is a method `_strike_KIND`, which is false if it found nothing to hit.

    Attributes:
        strikes: How many of each kind have hit.
        seen: The rows that the journal has shown at any time.
        cancelled: The ids of the designs that were cancelled.
        killed_runners: Their pids.
        faults: What a strike has itself found wrong.
    """

    def __init__(self, root: Path, server: Server, seed: int, budget: int, style: str) -> None:
        self.root, self.folder, self.server, self.budget = root, root / "disk/run", server, budget
        self.strikes: Counter[str] = Counter()
        self.seen: dict[int, Row] = {}
        self.cancelled: set[int] = set()
        self.killed_runners: set[int] = set()
        self.faults: list[str] = []
        self._luck = random.Random(seed)
        self._follower = Follower(self.folder)
        self._may_give_up = False
        shutil.copy(HERE / "solver.py", root)
        (root / "events").touch()
        inputs = ["{{ x }}", "{{ y }}", "{{ load }}" if style == "cases" else "0"]
        command = [sys.executable, "-S", "solver.py", *inputs, str(root / "events")]
        outputs = {name: rf"{name.upper()} (\S+)" for name in ("heat", "f1", "f2", "token")}
        evaluator = {"command": command, "files": ["solver.py"], "retries": 0, "outputs": outputs}
        evaluator |= {"stop_if": "heat > 0.9", "watch": 0.3}
        self._study = {
            "objectives": {"f1": "minimize", "f2": "minimize"},
            "evaluator": evaluator | ({"scheduler": SCHEDULER} if style == "scheduler" else {}),
            "tracking": {"uri": server.uri, "experiment": "chaos"},
            "method": style if style == "ctd-plus" else "sobol",
            "cases": {"load": LOADS} if style == "cases" else None,
            "budget": budget,
            "workers": 4,
            "seed": seed,
        }
        self._write_study(0, 1)

    def play(self, kinds: Iterable[str]) -> int:
        """Strike until the budget is spent or `kinds` runs out. Returns the run's exit status."""
        wait_until(self.server.answers)
        self._launch()
        for kind in kinds:
            if not self._strike_soon(kind):
                break
        if not wait_until(self._is_over):
            self._run.kill()
        if self._run.wait() == 0:
            wait_until(self.server.answers)
            self._launch()  # the server may have been down at the end; this brings it level
        return self._run.wait(PATIENCE_SECONDS)

    def events(self, name: str) -> list[dict]:
        """What the simulators and the witness have noted: `start`, `finish` or `stored`."""
        lines = (self.root / "events").read_text().split("\n")[:-1]
        return [event for event in map(json.loads, lines) if event["event"] == name]

    def _write_study(self, low: float, high: float) -> None:
        variables = {"x": {"low": low, "high": high}, "y": {"low": 0, "high": 1}}
        (self.root / "study.yaml").write_text(json.dumps(self._study | {"variables": variables}))

    def _launch(self) -> None:
        self._run, self._may_give_up = (
            ctd(self.root, "run", "study.yaml", "--out", self.folder),
            False,
        )

    def _is_over(self) -> bool:
        """Whether the run has ended. One that gave up for its full disk is resumed."""
        if self._run.poll() and self._may_give_up:
            self._launch()
        return self._run.poll() is not None

    def _rows(self) -> tuple[Row, ...]:
        history = self._follower.poll()
        rows = history.rows if history else ()
        self.seen = {row.trial.id: row for row in rows if row.trial.outputs} | self.seen
        return rows

    def _running(self) -> list[Unfinished]:
        """The designs that the latest session's workers have."""
        history = self._follower.poll()
        return list(history.running) if history and history.session.pid == self._run.pid else []

    def _strike_soon(self, kind: str) -> bool:
        """Half of the strikes wait for the run to go on. The rest also hit its recovery."""
        count, struck = len(self._rows()), False
        if self._luck.random() < 0.5:
            wait_until(lambda: len(self._rows()) > count or self._is_over())
        time.sleep(self._luck.uniform(0, 0.8))

        def strike() -> bool:
            nonlocal struck
            self._rows()
            return self._is_over() or (struck := getattr(self, f"_strike_{kind}")())

        wait_until(strike)
        self.strikes[kind] += struck
        with (self.root / "events").open("a") as log:
            print(json.dumps({"event": "strike", "kind": kind, "time": time.time()}), file=log)
        return struck

    def _family(self, word: str = "") -> list[psutil.Process]:
        with contextlib.suppress(psutil.NoSuchProcess):
            return family(psutil.Process(self._run.pid), word)
        return []

    def _first_to_finish(self, designs: list[Unfinished]) -> Unfinished:
        """One of the designs whose outcome reaches the spool in a moment, or else any of them."""

        def finished() -> list[Unfinished]:
            ids = {event["id"] for event in self.events("stored") if event["outputs"]}
            ids -= {row.trial.id for row in self._rows()}
            return [design for design in designs if design.trial.id in ids]

        wait_until(finished, _FINISH_SECONDS)
        return (finished() or designs)[0]

    def _cancel(self, design: Unfinished) -> None:
        """Hand in what `ctd cancel` does. The command takes longer to start than a design lasts."""
        self.cancelled.add(design.trial.id)
        post_request(self.folder, {"cancel": [design.trial.id], "blame": False})

    def _kill_everything(self) -> None:
        """Runners and their simulators are no descendants: it is the product's job to end them."""
        others = self._family()
        self._run.kill()
        kill(others)
        self._run.wait()

    def _strike_worker(self) -> bool:
        workers = self._family("ray::WorkerActor")
        return kill(workers and [self._luck.choice(workers)])

    def _strike_driver(self) -> bool:
        return kill(self._family("ray::DriverActor"))

    def _strike_ray(self) -> bool:
        raylet = self._family("raylet")
        return kill(raylet and raylet + self._family("gcs_") + self._family("ray::"))

    def _strike_mlflow(self) -> bool:
        if is_up := self.server.answers():
            self.server.kill()
            self.server.start()
        return is_up

    def _strike_launcher(self) -> bool:
        """The launcher alone, which leaves the rest to notice."""
        self._run.kill()
        self._run.wait()
        self._launch()
        return True

    def _strike_everything(self) -> bool:
        self._kill_everything()
        self._launch()
        return True

    def _strike_runner(self) -> bool:
        """The runner of a simulation that is under way."""
        for solver in family(psutil.Process(), "python"):
            with contextlib.suppress(psutil.NoSuchProcess):
                if "solver.py" in solver.cmdline()[:3]:
                    runners = solver.parents()[2:3]
                    if runners and "evaluators.spool.runner" in " ".join(runners[0].cmdline()):
                        self.killed_runners.add(runners[0].pid)
                        return kill(runners)
        return False

    def _strike_cancel(self) -> bool:
        if running := self._running():
            self._cancel(self._luck.choice(running))
        return bool(running)

    def _strike_worker_then_cancel(self) -> bool:
        """A worker hangs while its simulation finishes, and dies as the design is cancelled."""
        workers = {worker.pid: worker for worker in self._family("ray::WorkerActor")}
        if not (running := [it for it in self._running() if it.running.pid in workers]):
            return False
        design = self._luck.choice(running)
        worker = workers[design.running.pid]
        with contextlib.suppress(psutil.NoSuchProcess):
            worker.suspend()
        self._cancel(self._first_to_finish([design]))
        wait_until(lambda: not any((self.folder / ".requests").glob("*.json")), _FINISH_SECONDS)
        return kill([worker])

    def _strike_ray_then_cancel(self) -> bool:
        if not ((running := self._running()) and self._strike_ray()):
            return False
        self._cancel(self._first_to_finish(running))
        return True

    def _strike_everything_then_cancel(self) -> bool:
        if running := self._running():
            self._kill_everything()
            self.cancelled.add(number := self._first_to_finish(running).trial.id)
            ctd(self.root, "cancel", self.folder, "--id", number).wait()
            self._launch()
        return bool(running)

    def _strike_everything_then_edit(self) -> bool:
        """A bound is moved past a design that was under way, and the other bound back."""
        if running := self._running():
            self._kill_everything()
            x = self._first_to_finish(running).trial.point["x"]
            self._write_study(*((0, x - 0.01) if x > 0.5 else (x + 0.01, 1)))
            self._launch()
        return bool(running)

    def _strike_reload(self) -> bool:
        """Bounds and workers change under running designs. The first `ctd reload` is killed."""
        if not self._running():
            return False
        low, began = round(self._luck.uniform(0, 0.6), 2), time.time()
        self._study["workers"] = self._luck.randint(2, 5)
        self._write_study(low, low + 0.4)
        words = ("reload", "study.yaml", "--out", self.folder)
        ctd(self.root, *words, die_at=self._luck.randrange(2)).wait()
        if ctd(self.root, *words).wait() == 0:
            running = {design.trial.id for design in self._running()} - self.cancelled
            if self._follower.poll().record.variables["x"]["low"] != low:
                self.faults.append("a reload was reported, and not applied")
            wait_until(lambda: not running & {it.trial.id for it in self._running()})
            ends = (it for it in self.events("stored") if it["id"] in running)
            if any(it["cause"] == "cancelled" and it["time"] > began for it in ends):
                self.faults.append("a reload ended a running simulation")
        elif self._running() and not self._may_give_up:
            self.faults.append("a reload was refused")
        return True

    def _strike_scratch_full(self) -> bool:
        if running := self._running():
            self._fill("scratch", self._luck.uniform(0.3, 1.5))
        return bool(running)

    def _strike_disk_full(self) -> bool:
        if running := self._running():
            self._fill("disk", self._luck.uniform(0.3, 2.0))
        return bool(running)

    def _strike_disk_stays_full(self) -> bool:
        """Until the run gives up."""
        if running := self._running():
            self._fill("disk", 60.0)
        return bool(running)

    def _fill(self, disk: str, seconds: float) -> None:
        self._may_give_up |= disk == "disk"
        with filled(self.root / disk) as fill:
            wait_until(lambda: fill() or self._run.poll() is not None, seconds)
