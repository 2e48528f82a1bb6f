"""The one way from an attempt's outputs into the journal, and so the one way out of the spool.

Whatever gives a design up, starts it again or removes its slots first calls `take_finished`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ctd import Spec, Trial
from ctd.data.curve import packed
from ctd.data.store import with_result
from evaluators import Outcome
from evaluators.spool.slot import Spool
from orchestrator.journal import Attempt, Unfinished, events
from orchestrator.journal.file import plain
from orchestrator.journal.folder import spool_folder
from orchestrator.journal.stored import stored_outcomes
from orchestrator.journal.versions import label
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.stopping import absent_outputs


class Results:
    """Journals how designs end, judging their outputs by `spec`.

    Attributes:
        spool: The run folder's.
    """

    def __init__(self, recorder: Recorder, spec: Spec) -> None:
        self._recorder, self._ledger, self._spec = recorder, recorder.ledger, spec
        self.spool = Spool(spool_folder(recorder.folder, recorder.ledger.run_id))

    def take_finished(self, ids: Iterable[int]) -> list[int]:
        """Journal any finished simulation of these designs, whether open or given up.

        No worker may be looking after them. Returns those that now have a result.
        """
        designs = filter(None, map(self._design, list(ids)))
        return [it.trial.id for it in designs if self._take_stored(it) or self.take_set_aside(it)]

    def take_set_aside(self, design: Unfinished) -> bool:
        """Judge outputs that were set aside, once that can be done. True if the design ended."""
        last = design.attempts[-1] if design.attempts else None
        if last is None or last.outputs is None:
            return False
        is_no_slip = last.last_session == len(self._ledger.sessions) and self._has_succeeded()
        if absent_outputs(last.outputs, self._spec) and not is_no_slip:
            return False
        end = events.Setback(
            id=design.trial.id,
            attempt=last.number,
            seconds=last.seconds,
            logs=last.logs,
            edited=last.edited,
            warnings=last.warnings or None,
        )
        return self._judge(last.outputs, end)

    def take(self, outcome: Outcome, end: events.Setback) -> bool:
        """Journal an outcome that has outputs. False if they were only set aside."""
        outputs, end = outcome.outputs or {}, replace(end, warnings=outcome.warnings or None)
        if not outcome.is_stopped:
            return self._judge(outputs, end)
        unusable = self._spec.missing(outputs)
        outputs = {name: it for name, it in plain(outputs).items() if name not in unusable}
        bounds = {name: it for name, it in outcome.bounds.items() if name in outputs}
        design = self._design(end.id)
        assert design
        told = with_result(design.trial, self._spec, outputs, True, bounds)
        kept = {"outputs": told.outputs, "bounds": told.bounds, "blamed": told.blamed or None}
        self._finish(end, status="stopped", curves=packed(told.curves), **kept)
        return True

    def fail(self, end: events.Setback, *, blamed: bool) -> None:
        """End a design as a failure, unless one of its attempts has finished after all."""
        if not self._take_stored(self._ledger.unfinished[end.id]):
            self._finish(end, status="failed", blamed=blamed)

    def _take_stored(self, design: Unfinished) -> bool:
        number = design.trial.id
        for attempt, outcome in stored_outcomes(self.spool, design):
            is_whole = isinstance(self._told(design, outcome.outputs), Trial)
            is_usable = is_whole or outcome.is_stopped
            is_awaited = attempt is design.attempts[-1] and number in self._ledger.unfinished
            if is_usable or is_awaited:
                return self.take(outcome, self._end_of(number, attempt, outcome))
        return False

    def _end_of(self, design: int, attempt: Attempt, outcome: Outcome) -> events.Setback:
        """It is dated by the attempt's end, lest a killed session seem to have lived until now."""
        ended = min(attempt.started + outcome.seconds, self._recorder.now())
        return events.Setback(
            time=max(ended, self._ledger.updated),
            id=design,
            attempt=attempt.number,
            seconds=outcome.seconds,
            logs=self._recorder.save_logs(design, attempt.number, outcome.files),
            edited=outcome.edited or None,
        )

    def _judge(self, outputs: Mapping[str, Any], end: events.Setback) -> bool:
        spec, design = self._spec, self._design(end.id)
        assert design
        told, absent = self._told(design, outputs), set(absent_outputs(outputs, spec))
        if isinstance(told, Trial):
            given = plain(told.outputs)
            kept = spec.extended(told.point, given) | given
            self._finish(end, status="ok", outputs=kept, curves=packed(told.curves))
            return True
        error, outputs = told, plain(outputs)
        end = replace(end, error=error, cause="output")
        objectives = {objective.name for objective in spec.objectives}
        if absent and not absent & objectives and not self._has_succeeded():
            # Likely a slip in an expression. Set the outputs aside for when it is corrected.
            self._recorder.write(replace(end, outputs=outputs))
            return False
        self._finish(end, status="failed", blamed=True)
        return True

    def _told(self, design: Unfinished, outputs: Mapping[str, Any] | None) -> Trial | str:
        """The design with these outputs, or why the search cannot use them."""
        others = (row.trial for row in self._ledger.rows)
        try:
            return with_result(design.trial, self._spec, outputs or {}, False, None, others)
        except ValueError as error:
            return str(error)

    def _finish(self, end: events.Setback, **result: Any) -> None:
        design = self._design(end.id)
        assert design
        session = design.attempt(end.attempt).session
        version = self._ledger.versions.of_attempt(session, end.edited or {})
        self._recorder.write(events.Result(**vars(end) | result, evaluator=label(version)))

    def _design(self, number: int) -> Unfinished | None:
        return self._ledger.unfinished.get(number) or self._ledger.given_up.get(number)

    def _has_succeeded(self) -> bool:
        return any(row.attempts and row.trial.status == "ok" for row in self._ledger.rows)
