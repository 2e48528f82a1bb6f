"""The keys that say what an evaluation needs, and which scheduler provides it."""

import math
import shlex
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from orchestrator.study.blocks.block import Block, Key
from orchestrator.study.blocks.command import Arguments
from orchestrator.study.blocks.forms import Suggested, WrittenAs
from orchestrator.study.blocks.values import (
    Amount,
    Duration,
    OrEmpty,
    PositiveAmount,
    PositiveCount,
    Several,
    Text,
    Word,
)


def scheduler_names() -> Iterable[str]:
    """The names of the built-in and the installed schedulers."""
    from evaluators.schedulers import SCHEDULERS

    return SCHEDULERS.names()


SchedulerName = Annotated[Any, WrittenAs(Text), Suggested(scheduler_names)]

_Words = Annotated[
    Several[Word],
    BeforeValidator(lambda value: shlex.split(value) if isinstance(value, str) else value),
    WrittenAs(Arguments),
]


class Resources(Block):
    """What one evaluation needs."""

    nodes: Annotated[
        PositiveCount, Key("The number of machines. More than one needs a scheduler.")
    ] = 1
    tasks: Annotated[
        PositiveCount, Key("The number of MPI ranks on all nodes together; by default one on each.")
    ] = 1
    cpus: Annotated[Amount, Key("The cores for each task. A fraction of one will do.")] = 1
    gpus: Annotated[Amount, Key("The GPUs on each node. A fraction of one will do.")] = 0
    custom: Annotated[
        dict[Word, PositiveAmount],
        OrEmpty,
        Key("Amounts of a Ray cluster's own resources, as {licence: 1}."),
    ] = {}

    @model_validator(mode="before")
    @classmethod
    def _a_task_a_node(cls, form: Any) -> Any:
        has_nodes = isinstance(form, Mapping) and "nodes" in form
        return {"tasks": form["nodes"], **form} if has_nodes else form

    @model_validator(mode="after")
    def _can_be_reserved(self) -> Self:
        for name, amount in {"cpus": self.cpus, "gpus": self.gpus, **self.custom}.items():
            if 0 < amount < 1e-4 or (amount > 1 and amount != math.floor(amount)):
                raise ValueError(f"{name} must be whole, or a fraction from 0.0001 to 1: {amount}")
        if self.tasks > 1 and self.cpus % 1:
            raise ValueError(f"with several tasks, cpus must be whole: {self.cpus}")
        if taken := {"CPU", "GPU", "memory", "object_store_memory"} & set(self.custom):
            raise ValueError(f"{taken.pop()} is not a custom resource; use cpus and gpus")
        return self


class SchedulerBlock(Block):
    """A batch scheduler: one by its name, or any other by its three commands."""

    name: Annotated[
        SchedulerName,
        Key("The scheduler, or your own as site.py:build, unless commands are given."),
    ] = None
    options: Annotated[_Words, Key("Further arguments of sbatch or qsub.")] = ()
    parallel_environment: Annotated[
        Word | None, Key("Grid Engine's, for a job of several cores. `qconf -spl` lists them.")
    ] = None
    submit: Annotated[_Words, Key("For another scheduler, the command that queues a script.")] = ()
    status: Annotated[_Words, Key("For another scheduler, the command that lists your jobs.")] = ()
    cancel: Annotated[_Words, Key("For another scheduler, the command that cancels a job.")] = ()
    id_pattern: Annotated[Text | None, Key("It matches the job's id in what `submit` prints.")] = (
        None
    )
    ended_pattern: Annotated[
        Text | None, Key("It matches the lines of ended jobs in what `status` prints.")
    ] = None
    poll: Annotated[Duration, Key("The time between two status queries, in seconds or as 1m.")] = (
        10.0
    )
    grace: Annotated[
        Duration, Key("How long a result may take to appear after its job has left the queue.")
    ] = 60.0
