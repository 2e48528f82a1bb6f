"""One `ctd run` or `orchestrator.run`: holds the folder, starts Ray and the views, and waits."""

from __future__ import annotations

import contextlib
import logging
import os
import signal
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import cloudpickle

from evaluators.pickling import Pickled
from evaluators.process.identity import ProcessId
from evaluators.spool.slot import Spool
from orchestrator import views
from orchestrator.errors import JournalError, Refused, RunFailed
from orchestrator.executors.ray.plan import Plan, Target, WorkerConfig
from orchestrator.executors.ray.process import run_on_ray
from orchestrator.executors.ray.target import check_lasting, choose_target
from orchestrator.journal import Follower, read_history
from orchestrator.journal.folder import hold, spool_folder
from orchestrator.journal.ledger import Ledger
from orchestrator.runtime import spool
from orchestrator.runtime.interrupts import Interrupts
from orchestrator.runtime.session import begin_session, end_session
from orchestrator.runtime.stopping import Ending, LoopConfig, budget_spent
from orchestrator.study import Study, load_study, optimizer_from_record

if TYPE_CHECKING:
    from orchestrator.result import Result

logger = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]


def run(
    study: Study | PathLike,
    *,
    out: PathLike | None = None,
    address: str | None = None,
    workers: int | Literal["auto"] | None = None,
    budget: int | None = None,
    seed: int | None = None,
    wait_for_nodes: float | None = None,
    progress: bool = True,
) -> Result:
    """Run a study, or resume it, and return its results.

    It uses the program's own Ray if that has been started, and leaves it running. Ctrl-C stops
    the run as it does `ctd run`, and then raises KeyboardInterrupt.

    Args:
        study: A study, or the path of a study file.
        out: The run folder; by default `runs/NAME`. A run that is there is resumed.
        address: The address of a Ray cluster to run on.
        workers: The number of evaluations at a time, in place of the study's.
        budget: The number of designs, in place of the study's.
        seed: The seed, in place of the study's.
        wait_for_nodes: How many seconds to wait for a node that can hold an evaluation.
        progress: Whether to show the run's progress.

    Returns:
        The results, as they stand when the run has ended.

    Examples:
        >>> from orchestrator import Study
        >>> study = Study(evaluator={"problem": "truss"}, budget=4)
        >>> result = run(study, out="runs/example", progress=False)
        >>> result.state, len(result.evaluations)
        ('finished', 4)

    Raises:
        StudyError: the study has a mistake.
        Refused: the run cannot go on as asked, say because another is using the folder.
        RunFailed: it ended badly. What it finished is in the folder, and it can be resumed.
    """
    from orchestrator.result import Result

    target = choose_target(address, wait_for_nodes)
    overrides = {"workers": workers, "budget": budget, "seed": seed}
    if isinstance(study, Study):
        study = study.with_overrides(**overrides)
    else:
        study = load_study(study, verify=target.address is None, **overrides)
    folder = run_folder(study, out)
    interrupts = Interrupts(folder)
    ending = launch(study, folder, target, interrupts, progress=progress)
    if interrupts.signal is not None:
        signal.raise_signal(interrupts.signal)  # it was meant for the whole program
    if ending.state == "failed":
        raise (Refused if ending.study_at_fault else RunFailed)(ending.reason)
    return Result(folder, model=study.model if callable(study.model) else None)


def run_folder(study: Study, out: PathLike | None) -> Path:
    """The folder that a run goes to."""
    # A job's command line may reach no shell on the node whose home is meant.
    return Path("runs", study.name) if out is None else Path(out).expanduser()


def launch(
    study: Study, folder: Path, target: Target, interrupts: Interrupts, *, progress: bool
) -> Ending:
    """Run one session to its end, and bring the views level with it."""
    check_lasting(folder)
    study.build_evaluator()  # which refuses a manual one
    user_code = study.packed_user_code()
    following = views.follow(
        folder,
        tracking_uri=study.tracking.uri,
        experiment=study.tracking.experiment,
        progress=progress,
        model=study.model if callable(study.model) else None,
        live_report=not study.scheduler,  # a second copy of torch is too much for a login node
    )
    with hold(folder), interrupts.caught(), following:
        if history := Follower(folder).poll():
            spool.check_scheduler(folder, history, study.as_recorded().evaluator.scheduler)
        ledger = begin_session(study, folder)
        spool.announce_adoption(folder, ledger.history(held=True))
        for warning in (it for it in study.warnings if it not in study.held_back_warnings()):
            logger.warning("%s", warning)
        plan = _plan(study, user_code, folder, target, ledger)
        plan.worker_config.spool.mark(plan.worker_config.launcher)
        spent = budget_spent(ledger, LoopConfig.of(study), folder)
        ending = spent or run_on_ray(plan, interrupts.stop)
        with contextlib.suppress(JournalError):  # which the next line reports
            spec = optimizer_from_record(read_history(folder).record).spec  # as last reloaded
            spool.close_spool(folder, spec, cancel=interrupts.cancels_jobs())
        try:
            end_session(folder, ending)
        except RunFailed:
            if ending.state != "failed":  # else it already says that the disk is full
                raise
    return ending


def _plan(study: Study, user_code: Pickled, folder: Path, target: Target, ledger: Ledger) -> Plan:
    resources = study.resources
    gpus = {"GPU": resources.gpus} if resources.gpus else {}
    config = WorkerConfig(
        evaluator=cloudpickle.dumps(study.build_evaluator()),
        spool=Spool(spool_folder(folder, ledger.run_id)),
        launcher=ProcessId.current(),
        batch=study.batch_jobs(),
    )
    plan = Plan(
        target=target,
        folder=folder.absolute(),
        session=len(ledger.sessions),
        remaining=study.budget - ledger.spent,
        workers=study.workers,
        resources={"CPU": resources.cpus * resources.tasks, **gpus, **resources.custom},
        worker_config=config,
        user_code=user_code,
        source=study.folder.absolute(),
        files=() if target.address is None else tuple(map(str, study.shipped_files())),
    )
    if config.batch is None:
        return plan
    # The scheduler finds the cores. One actor beside the run folder watches all of the jobs.
    seats = int(study.workers)
    return replace(plan, target=Target(None), workers=1, resources={"CPU": 0}, seats=seats)
