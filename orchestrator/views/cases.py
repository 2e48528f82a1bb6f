"""What a run with cases has saved, which cases govern, and which designs are left to complete."""

from collections import Counter
from dataclasses import dataclass

from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.titles import Titles
from orchestrator.wording import count, listed


@dataclass(frozen=True)
class CaseStatus:
    """Its fields are the keys of `cases` in `ctd status --json`."""

    count: int
    designs: int
    complete: int
    saved: int  # simulations that the designs that were dropped or are unfinished lack
    promising: list[int]  # incomplete designs that should join the front, the best first
    governing: dict[str, dict[str, int]]  # for each value, how often each case sets it on the front

    @property
    def summary(self) -> str:
        return (
            f"{self.complete} of {count(self.designs, 'design')} ran in all "
            f"{count(self.count, 'case')}, and {count(self.saved, 'simulation')} "
            f"{'was' if self.saved == 1 else 'were'} saved."
        )

    @property
    def governed(self) -> list[str]:
        """For each value, the cases that govern it on the front, the commonest first."""
        return [f"{name}: {listed(list(cases), 4)}" for name, cases in self.governing.items()]

    @property
    def note(self) -> str | None:
        if not self.promising:
            return None
        return (
            "These designs look promising, and are off the front until they have run in every "
            f"case: {listed(self.promising, 12)}. `ctd add DIR --id N` completes one."
        )


def case_status(board: Scoreboard) -> CaseStatus | None:
    """Return how the cases stand; None if the study has none."""
    if (problem := board.problem) is None:
        return None
    from ctd.cases.schedule import Schedule

    designs, titles = list(board.designs.values()), Titles(board)
    front = [board.rows[at].trial.governing or {} for at in board.observed_front]
    promising = Schedule(problem, designs, board.history.spent, board.record.budget).promising
    is_choosing = not board.record.all_cases
    dropped = (
        it
        for it in designs
        if it.simulations and it.first.stage != "imported"
        if it.has_ended_early or (is_choosing and not it.is_asked_for)
    )
    return CaseStatus(
        count=len(problem.cases),
        designs=len(designs),
        complete=sum(design.is_complete for design in designs),
        saved=sum(len(it.missing) for it in dropped),
        promising=[design.id for design in promising],
        governing={
            titles[name]: dict(Counter(it[name] for it in front if name in it).most_common())
            for name in board.governed_names
            if front
        },
    )
