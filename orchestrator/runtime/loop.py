"""The loop: ask, journal, dispatch; collect, journal, tell.

Nothing is acted on before it is in the journal, and the loop's state is the journal's ledger.
So a loop that is started on the journal of a dead one simply carries on.
"""

import logging
import math
import sys
from collections.abc import Callable
from dataclasses import replace

from ctd import Optimizer, SpaceExhausted, Trial
from ctd._names.plugins import trace
from ctd.data.store import with_curves
from orchestrator.errors import RunFailed
from orchestrator.journal import Unfinished, events
from orchestrator.journal.folder import Stop
from orchestrator.journal.history import CANCELLED, CANCELLED_ERROR, INTERRUPTED, LOST, WAITING
from orchestrator.runtime import amend, deciding, retries, stopping
from orchestrator.runtime.executor import Executor, Notice, Report, Worker
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.remarks import Remarks
from orchestrator.runtime.results import Results
from orchestrator.runtime.resume import ruled_out
from orchestrator.runtime.stopping import INTERRUPTION, Ending, LoopConfig
from orchestrator.study import optimizer_from_record
from orchestrator.study.blocks.record import StudyRecord
from orchestrator.wording import named

logger = logging.getLogger(__name__)

# An urgent stop still takes in the results that are already on their way from workers.
_LAST_CALL_SECONDS = 0.3
# A cancellation is repeated, since it may have come before its attempt had begun.
_CANCEL_AGAIN_SECONDS = 5.0


class Loop:
    """Runs one session's designs: chooses them, starts them, and takes in their results.

    `renew` gives the optimiser of a study that is reloaded.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        executor: Executor,
        recorder: Recorder,
        config: LoopConfig,
        stop: Callable[[], Stop],
        renew: Callable[[StudyRecord], Optimizer] = optimizer_from_record,
    ) -> None:
        self._executor = executor
        self._recorder = recorder
        self._ledger = recorder.ledger
        self._stop = stop
        self._renew = renew
        self._take_study(optimizer, config)
        self._troubled: set[int] = set()  # the designs whose scheduler does not answer
        self._remarks = Remarks(recorder.folder)
        self._cancelled_at: dict[int, float] = {}  # when each design's worker was last told
        self._exhausted: SpaceExhausted | None = None
        self._crash: Ending | None = None
        self._verdict: Ending | None = None  # on the results so far; renewed after each

    def run(self) -> Ending:
        """Carry on from the journal until the session is over, and return how it ended."""
        self._take_over()
        while True:
            self._take_requests()
            self._pass_on_cancellations()
            ending = self._ending()
            if self._stop() is Stop.NOW:
                while self._busy() and self._collect(_LAST_CALL_SECONDS):
                    pass
                return self._ending() or INTERRUPTION
            if ending and not self._busy():
                return ending
            self._announce(ending)
            # One decision at a time, so that results are journalled between decisions.
            decided = not ending and self._advance()
            self._collect(0 if decided else self._patience(ending))

    def _take_study(self, optimizer: Optimizer, config: LoopConfig) -> None:
        self._optimizer, self._config, self._record = optimizer, config, self._ledger.record
        self._results = Results(self._recorder, optimizer.spec)
        self._outside = set(ruled_out(self._ledger.unfinished.values(), optimizer))
        self._most_workers = sys.maxsize if config.workers == "auto" else config.workers
        self._executor.resize(config.workers)

    def _take_over(self) -> None:
        self._restore()
        self._recorder.write(events.Driver())
        for design in self._ledger.unfinished.values():
            if attempt := design.running:
                job = retries.job_for(design, attempt.number, self._config.seed)
                self._executor.start(job, retries.holder(attempt))
        self._review()

    def _take_requests(self) -> None:
        if amend.take_requests(self._recorder, self._optimizer.spec):
            if self._ledger.record is not self._record:
                self._take_study(
                    self._renew(self._ledger.record), LoopConfig.of(self._ledger.record)
                )
            self._restore()
            self._exhausted = None
            self._review()

    def _pass_on_cancellations(self) -> None:
        now = self._executor.now()
        for number, design in self._ledger.unfinished.items():
            is_due = now - self._cancelled_at.get(number, -math.inf) >= _CANCEL_AGAIN_SECONDS
            if self._is_unwanted(design) and design.running and is_due:
                self._cancelled_at[number] = now
                job = retries.job_for(design, design.running.number, self._config.seed)
                self._executor.cancel(job, retries.holder(design.running))

    def _restore(self) -> None:
        deciding.restore(self._optimizer, self._ledger)

    def _ending(self) -> Ending | None:
        if ending := self._crash or self._verdict:
            return ending
        if self._exhausted and not self._ledger.unfinished:
            return stopping.exhausted(self._ledger, self._exhausted, self._recorder.folder)
        if self._stop():
            return INTERRUPTION
        return stopping.out_of_time(self._ledger, self._config, self._executor.now())

    def _announce(self, ending: Ending | None) -> None:
        session = self._ledger.sessions[-1]
        if (reason := ending.reason if ending else None) != session.stopping:
            self._recorder.write(events.Stopping(reason=reason))
        count = len(self._executor.workers())
        # Workers that are let go near the end of the budget are not news.
        if count != session.workers and (count > session.workers or count < self._remaining()):
            self._recorder.write(events.Workers(count=count))

    # Choosing and starting designs

    def _advance(self) -> bool:
        """Start what can start, and choose a design if one is due. True if more may be due."""
        if self._close_waiting():
            self._review()
            return True
        due = self._design_due()
        if due:
            self._ask()
        # A synchronous batch starts once it is whole, so no result can shape a part of it.
        # A stop may have come during the decision.
        if not (self._config.batch and self._design_due()) and not (due and self._stop()):
            self._dispatch()
        self._executor.keep(self._remaining())
        return due

    def _close_waiting(self) -> bool:
        """End the designs that need no other attempt after all. True if there were any."""
        count = len(self._ledger.unfinished)
        for design in self._waiting():
            number = design.trial.id
            is_adopted = self._executor.adopts and retries.orphan_of(design)
            if not (is_adopted or self._take_finished(number)) and number in self._outside:
                self._recorder.write(events.Withdraw(id=number))
                self._restore()
                self._executor.release(number)
        return len(self._ledger.unfinished) < count

    def _design_due(self) -> bool:
        unfinished = len(self._ledger.unfinished)
        if self._exhausted or self._crash or unfinished >= self._remaining():
            return False
        if self._outside and any(map(self._is_ruled_out, self._ledger.unfinished.values())):
            return False
        if not self._config.batch:
            # A design that pauses before a retry keeps its place: with one worker, nothing
            # is chosen until it has a result.
            return unfinished < min(len(self._executor.workers()), self._most_workers)
        batch_is_open = self._ledger.asks_since_result >= unfinished and not any(
            design.attempts for design in self._ledger.unfinished.values()
        )
        size = min(self._executor.expected_workers(), self._most_workers)
        return batch_is_open and unfinished < size

    def _ask(self) -> None:
        try:
            trial = deciding.choose(self._recorder, self._optimizer)
        except SpaceExhausted as error:
            self._exhausted = error
            return
        except RunFailed:
            raise
        except (Exception, SystemExit) as error:
            # Whatever went wrong here, the evaluations under way are worth waiting for.
            logger.exception("The optimiser could not choose a design.")
            reason = f"The optimiser could not choose a design: {error!r}"
            if self._ledger.record.code:
                reason += (
                    f"\n{trace(error)}\n"
                    "Every result is kept. Once this is mended, the same command goes on."
                )
            self._crash = Ending("failed", reason)
            return
        self._remarks.on_misfits(trial.point, self._ledger.record.evaluator.widths)
        if trial.fallback:
            logger.warning("%s is a fallback point: %s", named(trial, capital=True), trial.fallback)

    def _dispatch(self) -> None:
        busy, now = self._busy(), self._executor.now()
        idle = [worker for worker in self._executor.workers() if worker not in busy]
        ready = [design for design in self._waiting() if retries.ready_at(design) <= now]
        # Orphans go first: they may be running, or finished, already.
        ready.sort(key=lambda design: retries.orphan_of(design) is None)
        for design in ready[: self._room()]:
            adopting = self._executor.adopts and retries.orphan_of(design) is not None
            worker = retries.choose_worker(design, idle, stay=adopting or self._config.restarts)
            idle.remove(worker)
            attempt = len(design.attempts) + (not adopting)
            begin, (number, host, pid) = events.Adopt if adopting else events.Dispatch, worker
            self._recorder.write(
                begin(id=design.trial.id, attempt=attempt, worker=number, host=host, pid=pid)
            )
            design = self._ledger.unfinished[design.trial.id]
            self._executor.start(retries.job_for(design, attempt, self._config.seed), worker)

    def _patience(self, ending: Ending | None) -> float:
        """How long nothing will need doing unless the executor has news."""
        if ending:
            return math.inf
        moments = [retries.ready_at(design) for design in self._waiting()]
        if self._config.wall_seconds is not None:
            moments.append(self._ledger.sessions[-1].started + self._config.wall_seconds)
        # Those in the past are designs that wait for a worker, or became ready this instant.
        now = self._executor.now()
        if self._room():
            return max(min(moments, default=math.inf) - now, 0)
        return min((moment - now for moment in moments if moment > now), default=math.inf)

    # Taking in results

    def _collect(self, seconds: float) -> bool:
        news = self._executor.collect(seconds)
        reports = [each for each in news if isinstance(each, Report)]
        for report in news:
            if isinstance(report, Notice):
                self._note(report)
            else:
                self._settle(report)
        if reports:
            self._exhausted = None
            self._review()
        return bool(reports)

    def _note(self, notice: Notice) -> None:
        """Journal a change of a batch job, and warn once of each spell of trouble."""
        design, job = notice.job.design, notice.status
        if job.trouble and not self._troubled:
            logger.warning("%s The run waits for it, and its jobs go on.", job.trouble)
        (self._troubled.add if job.trouble else self._troubled.discard)(design)
        attempt = self._ledger.unfinished[design].attempts[-1]
        has_moved = job.host not in (None, attempt.host)
        if has_moved or (attempt.job_id, attempt.job_state) != (job.id, job.state):
            change = events.Job(
                id=design, name=job.name, job=job.id, state=job.state, host=job.host
            )
            self._recorder.write(change)

    def _settle(self, report: Report) -> None:
        job, outcome, orphaned = report
        self._troubled.discard(job.design)
        if outcome.outputs is None and self._stop() is Stop.NOW:
            return  # most likely ended by the same signal; a resume looks at it again
        design = self._ledger.unfinished[job.design]
        # A design may wait for days, and its logs then say the same each minute.
        waits_on = outcome.cause == WAITING and retries.has_waited(design)
        if outcome.cause == WAITING:
            self._warn_of_waiting(design.trial, str(outcome.error))
        end = events.Setback(
            id=job.design,
            attempt=job.attempt,
            seconds=None if outcome.cause in (LOST, "cancelled") else outcome.seconds,
            logs=None if waits_on else self._recorder.save_logs(*job[:2], outcome.files),
            edited=outcome.edited or None,
            error=self._remarks.error_of(outcome),
            cause=outcome.cause,
            orphaned=orphaned or None,
        )
        if outcome.outputs is not None:
            if not outcome.is_stopped:
                self._remarks.on_success(design.trial, outcome)
            if self._results.take(outcome, end):
                self._tell_latest()
            return
        if orphaned:  # it may have finished, and only adopting it tells
            self._recorder.write(end)
            return
        if self._is_ruled_out(design):
            self._recorder.write(replace(end, cause=INTERRUPTED))
            return
        if design.cancelled:
            end = replace(end, error=CANCELLED_ERROR, cause=CANCELLED)
            self._fail(end, blamed=design.cancelled == "blamed")
            return
        if outcome.cause == "refused":
            self._crash = Ending("failed", str(outcome.error), study_at_fault=True)
        if outcome.cause == "cancelled" and (was := design.attempts[-1].adoption):
            # It was adopted in vain, so it ended when, and for the reason that, it was orphaned.
            end = replace(end, ended=was.ended, error=was.error, cause=was.cause)
        elif outcome.cause in ("cancelled", "refused"):
            end = replace(end, cause=INTERRUPTED)
        allowed = self._config.retries if outcome.retryable else 0
        if retries.deserves_another(design, end.cause, allowed):
            if end.cause in retries.BLAMELESS and design.attempts[-1].job_id:
                self._remarks.on_new_job(design.trial, str(end.error))
            self._recorder.write(end)
        else:
            self._fail(end, blamed=end.cause not in retries.BLAMELESS)

    def _warn_of_waiting(self, trial: Trial, error: str) -> None:
        if not any(map(retries.has_waited, self._ledger.unfinished.values())):
            name, reason = named(trial, capital=True), error.partition("\n")[0]
            logger.warning("%s waits, and is tried until it can run: %s", name, reason)

    def _fail(self, end: events.Setback, *, blamed: bool) -> None:
        self._results.fail(end, blamed=blamed)
        self._tell_latest()

    def _take_finished(self, design: int) -> bool:
        if taken := bool(self._results.take_finished([design])):
            self._tell_latest()
        return taken

    def _tell_latest(self) -> None:
        """Pass the journal's latest result on to the optimiser, and let its slots go."""
        trial = self._ledger.rows[-1].trial
        if trial.outputs is None:
            self._optimizer.fail(
                trial.id, blame_design=trial.blamed, cancelled=bool(trial.cancelled)
            )
        else:
            is_partial = trial.status == "stopped"
            outputs = with_curves(self._optimizer.spec, trial)
            self._optimizer.tell(trial.id, outputs, partial=is_partial, bounds=trial.bounds)
        self._executor.release(trial.id)

    def _review(self) -> None:
        """Draw the conclusions from the results so far."""
        for design in self._waiting():
            if self._results.take_set_aside(design):
                self._tell_latest()
        self._verdict = deciding.conclude(self._recorder, self._optimizer, self._config)

    # Reading the ledger

    def _busy(self) -> set[Worker]:
        running = (design.running for design in self._ledger.unfinished.values())
        return {retries.holder(each) for each in running if each}

    def _waiting(self) -> list[Unfinished]:
        return [design for design in self._ledger.unfinished.values() if not design.running]

    def _room(self) -> int:
        """How many more attempts may start now."""
        busy = self._busy()
        idle = sum(worker not in busy for worker in self._executor.workers())
        return max(min(idle, min(self._remaining(), self._most_workers) - len(busy)), 0)

    def _remaining(self) -> int:
        return self._config.budget - self._ledger.spent

    def _is_unwanted(self, design: Unfinished) -> bool:
        """Whether it is open only because its attempt may turn out to have finished."""
        return bool(design.cancelled) or self._is_ruled_out(design)

    def _is_ruled_out(self, design: Unfinished) -> bool:
        """Whether the study no longer allows it. A reload lets what is under way finish."""
        return design.trial.id in self._outside and design.trial.id not in self._ledger.spared
