"""The answer of a calibration, as text and as plain data."""

import logging
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

from orchestrator.views.front import ReportedDesign, pick
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import estimate, printable, show

if TYPE_CHECKING:
    from ctd import Calibration

log = logging.getLogger("orchestrator")

_STRONG = 0.9  # the size of a correlation that is worth a line of its own


def calibration_of(board: Scoreboard, front: Sequence[ReportedDesign]) -> "Calibration | None":
    """Return the calibration at the best compromise of these designs, if it has fitted curves."""
    chosen = pick(board, front).compromise
    if not any(it.id == chosen and it.row.trial.curves for it in front):
        return None
    try:
        return board.optimizer.calibration(chosen)
    except ArithmeticError as error:
        log.warning("There are no standard errors, as the curves' model failed: %s", error)
        return None


def calibration_data(found: "Calibration") -> dict[str, Any]:
    """Return what `ctd front --json` gives for it."""
    residuals = {name: list(curve) for name, curve in found.residuals.items()}
    keys = ("errors", "correlations", "unsettled")
    return {key: getattr(found, key) for key in keys} | {"residuals": residuals}


def calibration_lines(found: "Calibration") -> list[str]:
    """Return each parameter with its standard error, the residuals' sizes, and what is amiss."""
    lines = [f"The fit of design {found.id}, with standard errors:"]
    width = max((len(printable(name)) for name in found.values), default=0)
    for name, value in found.values.items():
        text = estimate(value, error) if (error := found.errors[name]) else show(value)
        note = f"  not settled: {found.unsettled[name]}" if name in found.unsettled else ""
        lines.append(f"  {printable(name):<{width}}  {text}{note}")
    for one, other in combinations(found.correlations, 2):
        if abs(correlation := found.correlations[one][other]) >= _STRONG:
            lines.append(printable(f"  {one} and {other} are correlated by {correlation:.3f}."))
    return lines + [
        f"  The {len(curve)} residuals of {printable(name)} run from {show(min(curve), 3)} to "
        f"{show(max(curve), 3)}, with a root mean square of {show(curve.rms, 4)}."
        for name, curve in found.residuals.items()
    ]
