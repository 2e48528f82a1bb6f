"""Keeps the wanted number of worker actors up, as workers die and nodes come and go."""

import itertools
import logging
import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayActorError, RayError, RayTaskError

from orchestrator.errors import RunFailed
from orchestrator.executors.ray.executor import WorkerSet
from orchestrator.executors.ray.plan import Plan
from orchestrator.executors.ray.shipping import Shipment
from orchestrator.executors.ray.worker import WorkerActor
from orchestrator.runtime.executor import Worker

logger = logging.getLogger(__name__)

_CLOSE_SECONDS = 15.0
_CALLS_PER_SEAT = 1000  # each driver that has died may have left one waiting
# Rounds of starts in which every worker failed, with none up, before the run gives up.
_START_ROUNDS = 4
# Those that are killed as they start, by the kernel or with their node, may do better next time.
_KILLED_ROUNDS = 12
_LONGEST_PAUSE_SECONDS = 60.0


@dataclass
class _Member:
    actor: Any
    call: ray.ObjectRef  # `prepare` until it is up; then `live`, which ends when it dies
    worker: Worker | None = None


class Pool:
    """The worker actors of one run."""

    def __init__(self, plan: Plan, files: Path | Shipment) -> None:
        self._plan = plan
        self._files = files
        self.seats = plan.seats  # a reload may add to them
        self._config = ray.put(plan.worker_config)
        custom = dict(plan.resources)
        self._actor_class: Any = ray.remote(WorkerActor)
        self._options: dict[str, Any] = {
            "num_cpus": custom.pop("CPU", 0),
            "num_gpus": custom.pop("GPU", 0),
            "resources": custom,
            "max_concurrency": _CALLS_PER_SEAT * plan.seats,
        }
        # An embedded Ray has cores for its first workers only. Those that a reload adds share them.
        is_embedded = plan.target.address is None
        self._cores = ray.cluster_resources().get("CPU", 0) if is_embedded else math.inf
        self._members: dict[int, _Member] = {}
        self._closing: list[tuple[_Member, float]] = []
        self._wanted = 0
        self._failed_rounds = 0
        self._next_start = 0.0

    def worker_set(self) -> WorkerSet:
        """The workers that are up. An actor that watches batch jobs counts once for each job."""
        seats = self.seats
        actors = {
            each.worker._replace(number=each.worker.number + seat): each.actor
            for each in self._members.values()
            for seat in range(seats)
            if each.worker
        }
        return WorkerSet(
            actors, self._wanted * seats, shared=self._plan.worker_config.batch is not None
        )

    def tend(self, wanted: int, dismissed: Collection[Worker]) -> None:
        """Notice what has changed, and start or end workers. It never waits."""
        self._wanted = wanted
        for number, member in list(self._members.items()):
            if member.worker in dismissed:
                self._retire(number)
        done = _done([member.call for member in self._members.values()])
        for number, member in list(self._members.items()):
            if member.call in done:
                self._examine(number, member)
        starting = [number for number, member in self._members.items() if not member.worker]
        for number in sorted(starting, reverse=True)[: max(len(self._members) - wanted, 0)]:
            ray.kill(self._members.pop(number).actor)
        while len(self._members) < wanted and time.monotonic() >= self._next_start:
            self._start(next(n for n in itertools.count(1) if n not in self._members))
        self._kill_closed()

    def close(self, *, cancel: bool) -> None:
        """End every worker, and with `cancel` whatever it is running on its node."""
        for number, member in list(self._members.items()):
            if member.worker:
                self._retire(number, cancel)
            else:
                ray.kill(self._members.pop(number).actor)
        if calls := [member.call for member, _ in self._closing]:
            ray.wait(calls, num_returns=len(calls), timeout=_CLOSE_SECONDS)
        for member, _ in self._closing:
            ray.kill(member.actor)

    def _start(self, number: int) -> None:
        is_extra = number > 1 and number * self._options["num_cpus"] > self._cores + 1e-6
        options = self._options | ({"num_cpus": 0} if is_extra else {})
        actor = self._actor_class.options(**options).remote()
        call = actor.prepare.remote(number, self._config, self._files)
        self._members[number] = _Member(actor, call)

    def _examine(self, number: int, member: _Member) -> None:
        try:
            member.worker = ray.get(member.call)
        except RayError as error:
            if member.worker and isinstance(error, ActorUnavailableError):
                member.call = member.actor.live.remote()  # unreachable is not yet dead
                return
            ray.kill(self._members.pop(number).actor)
            if member.worker is None:
                self._note_failed_start(error)
        else:
            member.call = member.actor.live.remote()
            self._failed_rounds = 0

    def _note_failed_start(self, error: RayError) -> None:
        if time.monotonic() < self._next_start:
            return  # one of a round that has been counted
        self._failed_rounds += 1
        pause = min(0.25 * 2 ** min(self._failed_rounds, 16), _LONGEST_PAUSE_SECONDS)
        self._next_start = time.monotonic() + pause
        killed = isinstance(error, RayActorError) and not error.actor_init_failed
        if self._failed_rounds < (limit := _KILLED_ROUNDS if killed else _START_ROUNDS):
            return
        cause = repr(error.cause) if isinstance(error, RayTaskError) else str(error).strip()
        message = f"A worker could not start: {cause}"
        if not killed:
            message += (
                "\nEvery node needs the same versions of ctd-orchestrator and of whatever the "
                "simulator imports."
            )
        if not self.worker_set().actors:
            raise RunFailed(message)
        if self._failed_rounds == limit:
            logger.warning("%s The run goes on with the other workers.", message)

    def _retire(self, number: int, cancel: bool = True) -> None:
        member = self._members.pop(number)
        member.call = member.actor.close.remote(cancel)
        self._closing.append((member, time.monotonic() + _CLOSE_SECONDS))

    def _kill_closed(self) -> None:
        done = _done([member.call for member, _ in self._closing])
        for member, deadline in list(self._closing):
            if member.call in done or time.monotonic() > deadline:
                ray.kill(member.actor)
                self._closing.remove((member, deadline))


def _done(calls: list[ray.ObjectRef]) -> set[ray.ObjectRef]:
    return set(ray.wait(calls, num_returns=len(calls), timeout=0)[0]) if calls else set()
