"""What values are called where people read them, so that each is named for what it is."""

from ctd.problem.objectives import Objective
from orchestrator.views.margins import Constraints, plain
from orchestrator.views.scoreboard import Scoreboard


def compared(objective: Objective, *, robust: bool, name: str | None = None) -> str:
    """Return the name of the number by which designs are compared in an objective."""
    words = name or objective.name
    if objective.target is not None:
        words = f"distance of {words} from {objective.target:.12g}"
    return f"robust {words}" if robust else words


class Titles(dict[str, str]):
    """The title of each column that the program has named. Any other is its own title."""

    def __init__(self, board: Scoreboard) -> None:
        self.update(
            {f"robust/{it.name}": compared(it, robust=True) for it in board.spec.objectives}
        )
        if not board.problem:
            return
        summaries = board.problem.summaries.items()
        formulas = {name: it for name, it in summaries if f"{it.how}([" in name}
        self.update({name: f"{it.how}({it.quantity[1:-1]})" for name, it in formulas.items()})
        for text, condition in Constraints(board).conditions.items():
            worst, *others = condition.tree.terms
            if worst.leaf in formulas and [it.leaf for it in others] == [0]:
                is_excess = formulas[worst.leaf].how == "max" and condition.tree.op in ("<", "<=")
                self.update({worst.leaf: f"excess in {plain(text)}"} if is_excess else {})

    def __missing__(self, name: str) -> str:
        return name
