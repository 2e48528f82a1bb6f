"""What the loop tells the user about attempts. Each kind of thing is said once a session."""

import logging
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctd import Trial
from ctd.data.store import contradiction
from evaluators import Outcome
from evaluators.attempt.diagnosis import alarms_in, without_false_alarm
from orchestrator.study.designs import Widths, misfits
from orchestrator.wording import named

logger = logging.getLogger(__name__)

_LOGS_STUDIED = 3  # successful attempts whose logs show which alarming lines are harmless


class Remarks:
    """The warnings of one session of the run in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._said: set[str] = set()
        self._harmless: set[str] = set()
        self._successes = 0

    def on_misfits(self, design: Mapping[str, Any], widths: Widths) -> None:
        """Warn of each variable whose field gives the solver another value."""
        for name, warning in misfits(design, widths).items():
            self._once(
                f"misfit {name}", f"{warning} The study allows no value near it that would fit."
            )

    def on_success(self, trial: Trial, outcome: Outcome) -> None:
        """Pass on the readers' doubts, and learn which lines of a log mean no harm."""
        for warning in outcome.warnings:
            self._once(warning.partition(":")[0], f"{named(trial, capital=True)}: {warning}")
        if doubt := contradiction(trial, outcome.outputs or {}):
            self._once("variable", f"In {named(trial)}, {doubt}. The design is recorded as asked.")
        self._successes += 1
        if self._successes <= _LOGS_STUDIED:
            self._harmless.update(alarms_in(outcome.files))

    def error_of(self, outcome: Outcome) -> str | None:
        """A failure's message, less a supposed cause that successful logs have too."""
        if outcome.error is None or outcome.cause in ("rejected", "waiting"):
            return outcome.error
        return without_false_alarm(outcome.error, outcome.files, self._harmless)

    def on_new_job(self, trial: Trial, error: str) -> None:
        """Say that a batch job that vanished is submitted again."""
        cancel = f"ctd cancel {shlex.quote(str(self._folder))} --id {trial.id}"
        message = "%s is submitted again: %s. To give it up, use `%s`."
        logger.warning(
            message, named(trial, capital=True), error.partition("\n")[0].rstrip("."), cancel
        )

    def _once(self, kind: str, warning: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            logger.warning("%s", warning)
