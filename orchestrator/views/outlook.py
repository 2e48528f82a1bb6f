"""Whether more budget is likely to help, judged by what the latest evaluations added."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ctd.problem.sampling import listing, unseen
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import count

Answer = Literal["likely", "a little", "unlikely", "unknown"]

# Shares of the hypervolume that the last quarter of the search added.
_STILL_GROWING = 0.02
_SETTLED = 0.005
_FEWEST_SEARCH_STEPS = 8

_VERDICTS: dict[Answer, str] = {
    "likely": "More budget is likely to help",
    "a little": "More budget would probably help a little",
    "unlikely": "More budget is unlikely to help much",
    "unknown": "There is no telling yet whether more budget will help",
}


@dataclass(frozen=True)
class Outlook:
    answer: Answer
    reason: str

    @property
    def verdict(self) -> str:
        return f"{_VERDICTS[self.answer]}: {self.reason}."


def outlook(board: Scoreboard) -> Outlook:
    trials = [row.trial for row in board.simulations]
    searched = [
        at
        for at, row in enumerate(board.rows)
        if row.is_spent and row.trial.stage not in ("initial", "manual")
    ]
    if _space_is_exhausted(board):
        return Outlook("unlikely", "every possible design has been evaluated")
    aim = board.record.stop.when
    if aim and board.progress.first_meeting(aim) is not None:
        return Outlook("unlikely", f"the run ends at once while a design meets `when: {aim}`")
    if board.problem:
        return Outlook("unknown", "with cases, the front grows mostly at the end of any budget")
    if not board.counted()[0]:
        return Outlook("unknown", "no design has reached the front yet")
    if len(searched) < _FEWEST_SEARCH_STEPS:
        steps = count(len(searched), "evaluation")
        return Outlook("likely", f"the search has had only {steps} after the initial design")
    window = max(len(searched) // 4, _FEWEST_SEARCH_STEPS)  # fewer can all miss by chance
    if 2 * (failed := sum(trials[at].status == "failed" for at in searched[-window:])) > window:
        reason = f"{failed} of the last {window} designs failed, so look at the failures first"
        return Outlook("unknown", reason)
    if max((trials[at] for at in searched), key=lambda trial: trial.id).stage == "converge":
        return Outlook("likely", "the search is still converging, and has not begun to spread out")

    gain = recent_gain(board, searched[-window])
    added = f"{gain:.1%}" if gain >= 0.001 else "under 0.1%"
    reason = f"the last {window} evaluations added {added} of the volume that the front covers"
    if len(board.spec.objectives) == 1:
        reason = f"the last {window} evaluations improved the best value by {added}"
    if gain >= _STILL_GROWING:
        return Outlook("likely", reason)
    return Outlook("a little" if gain >= _SETTLED else "unlikely", reason)


def recent_gain(board: Scoreboard, steps: int) -> float:
    """Return the share of what the front has reached that came after the first `steps` rows."""
    return board.progress.gain_of(range(steps, len(board.rows)))


def _space_is_exhausted(board: Scoreboard) -> bool:
    if board.history.state != "finished" or (designs := listing(board.spec.space)) is None:
        return False
    kept = (row.trial for row in board.rows if row.trial.status != "forgotten")
    points = (board.spec.space.encode(trial.point) for trial in kept)
    tried = [point for point in points if point is not None]
    return bool(tried) and not unseen(board.spec.space, designs, np.array(tried)).any()
