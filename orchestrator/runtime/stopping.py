"""When a run stops, and how it ends.

Each reason is a function of the ledger, so a restarted driver sees the same one, and a result that
arrives while the run winds down can lift it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from orchestrator.wording import duration, named

if TYPE_CHECKING:  # the supervisor imports this module, and needs no optimiser
    from ctd import Optimizer, Spec
    from orchestrator.journal import Row
    from orchestrator.journal.events import EndState
    from orchestrator.journal.ledger import Ledger
    from orchestrator.study import Study
    from orchestrator.study.blocks.record import StudyRecord

# When this many designs fail from the start, the simulator is broken, not the designs.
OPENING_FAILURES = 10


@dataclass(frozen=True)
class LoopConfig:
    """The part of a study that governs the loop."""

    budget: int
    seed: int
    retries: int
    batch: bool
    wall_seconds: float | None
    stall: int | None  # designs
    stall_tolerance: float
    restarts: bool = False  # whether checkpoints pass from one attempt to the next
    aim: str | None = None  # the condition on a result that ends the run
    workers: int | Literal["auto"] = "auto"

    @classmethod
    def of(cls, study: Study | StudyRecord) -> Self:
        return cls(
            budget=study.budget,
            seed=study.seed,
            retries=study.evaluator.retries,
            batch=study.batch,
            wall_seconds=study.stop.wall_time,
            stall=study.stop.stall,
            aim=study.stop.when,
            stall_tolerance=study.stop.tolerance,
            restarts=bool(study.evaluator.restart),
            workers=study.workers,
        )


@dataclass(frozen=True)
class Ending:
    """How a session ends, and why."""

    state: EndState
    reason: str
    study_at_fault: bool = False  # the study must be edited before the run can go on


INTERRUPTION = Ending("interrupted", "It was asked to stop. The same command resumes it.")


def completed(ledger: Ledger, reason: str, folder: Path) -> Ending:
    """The ending of a run with nothing left to do: a success, unless nothing worked."""
    simulated = [row for row in ledger.rows if row.attempts and row.is_spent]
    if simulated and all(row.trial.status == "failed" for row in simulated):
        return Ending(
            "failed", f"Every {ledger.record.unit} failed. {_quote(simulated[-1], folder)}"
        )
    return Ending("finished", reason)


def exhausted(ledger: Ledger, error: Exception, folder: Path) -> Ending:
    """The ending of a run whose optimiser has no design left to give, for this reason."""
    reason = str(error).rstrip(".")
    return completed(ledger, f"{reason[:1].upper()}{reason[1:]}.", folder)


def budget_spent(ledger: Ledger, config: LoopConfig, folder: Path) -> Ending | None:
    """The ending if the budget has no room left."""
    if ledger.spent < config.budget:
        return None
    unit = f"{ledger.record.unit}s"
    reason = f"The budget of {config.budget} {unit} is spent."
    if ledger.spent > config.budget:
        reason = (
            f"The run already has {ledger.spent} {unit}, more than its budget of {config.budget}. "
            f"To go on, give a budget above {ledger.spent}."
        )
    if queued := sum(design.trial.stage == "manual" for design in ledger.unfinished.values()):
        reason += f" A budget of {ledger.spent + queued} would run the designs that were added."
    return completed(ledger, reason, folder)


def out_of_time(ledger: Ledger, config: LoopConfig, now: float) -> Ending | None:
    """The ending if the session has used up its wall time."""
    if config.wall_seconds is None or now - ledger.sessions[-1].started < config.wall_seconds:
        return None
    return Ending(
        "finished",
        f"The wall time of {duration(config.wall_seconds, as_in_study=True)} is up. "
        "The same command runs for as long again.",
    )


def broken_simulator(ledger: Ledger, folder: Path) -> Ending | None:
    """The ending if the first designs of this session all failed.

    First means first chosen. Failures tend to be quick, so the first to *finish* may all be
    failures while the other workers are hours into good evaluations.
    """
    session = len(ledger.sessions)
    rows = [row for row in ledger.rows if row.attempts and row.attempts[-1].session == session]
    rows = [row for row in rows if row.is_spent and row.cause != "cancelled"]
    if len(rows) < OPENING_FAILURES or any(row.trial.status != "failed" for row in rows):
        return None
    last = sorted(rows, key=lambda row: row.trial.id)[OPENING_FAILURES - 1]
    if any(design < last.trial.id for design in ledger.unfinished):
        return None
    return Ending(
        "failed",
        f"The first {OPENING_FAILURES} {ledger.record.unit}s all failed. {_quote(last, folder)}\n"
        "`ctd check` tries a single evaluation, and shows all of it.",
    )


def misnamed_output(ledger: Ledger, spec: Spec) -> Ending | None:
    """The ending if an evaluation was set aside for lacking an output that an expression names."""
    for design in ledger.unfinished.values():
        last = design.attempts[-1] if design.attempts else None
        if last and last.outputs is not None and last.session == len(ledger.sessions):
            name = absent_outputs(last.outputs, spec)[0]
            return Ending(
                "failed",
                f"{describe_unknown(name, last.outputs, spec)}\n"
                "The evaluation is kept: correct the study, and the same command goes on from it.",
                study_at_fault=True,
            )
    return None


def absent_outputs(outputs: Mapping[str, Any], spec: Spec) -> list[str]:
    """The outputs that the study needs and an evaluation did not name."""
    names = {name: spec.curves.get(name, name) for name in spec.required_outputs}
    given = spec.with_misfits(outputs)
    return [own for name, own in names.items() if name not in given and own not in given]


def describe_unknown(name: str, outputs: Iterable[str], spec: Spec) -> str:
    """Say which expression uses a name that is no output, and suggest the nearest."""
    from ctd.problem.checks import suggestion

    user = spec.user_of(name)
    hint = suggestion(name, [*outputs, *spec.variable_names, *spec.scope.formulas])
    naming = f"The derived value {user!r}" if user else "A constraint"
    return f"{naming} names {name!r}, which is neither a variable nor an output; {hint}"


def aim_met(config: LoopConfig, optimizer: Optimizer) -> Ending | None:
    """The ending if a result that may be on the front meets the study's `when`."""
    if config.aim is None:
        return None
    progress = optimizer.progress()
    if (index := progress.first_meeting(config.aim)) is None:
        return None
    return Ending("finished", f"Design {progress.ids[index]} meets `{config.aim}`, as `stop` asks.")


def stalled(ledger: Ledger, config: LoopConfig, optimizer: Optimizer) -> Ending | None:
    """The ending if the latest designs added next to nothing to the front.

    Only designs that were chosen to widen today's front count: stage 1 aims at a single point.
    """
    widening = [
        index
        for index, row in enumerate(ledger.rows)
        if row.trial.stage in ("diversify", "search") and row.is_spent
        if row.trial.id >= ledger.aimed_at
    ]
    if config.stall is None or len(widening) < config.stall:
        return None
    progress = optimizer.progress()
    ids = {row.trial.id for row in ledger.rows[widening[-config.stall] :]}
    latest = {index for index, design in enumerate(progress.ids) if design in ids}
    if not progress.met_thresholds_without(latest):
        return None
    if (gain := progress.gain_of(latest)) > config.stall_tolerance:
        return None
    what = "best value" if len(optimizer.spec.objectives) == 1 else "hypervolume"
    return Ending(
        "finished",
        f"The {what} has stalled: the last {config.stall} designs improved it by "
        f"{100 * gain:.2g}%, and the study's `stop` asks for more than "
        f"{100 * config.stall_tolerance:.2g}%.",
    )


def _quote(row: Row, folder: Path) -> str:
    logs = row.attempts[-1].logs
    where = f"\nIts logs are in {folder / logs}." if logs else ""
    return f"{named(row.trial, capital=True)} ended with:\n{row.error}{where}"
