"""The model's estimates for designs, as plain data and as text."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ctd import Estimate, PredictionWarning
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import estimate, printable, show


def predicted(
    board: Scoreboard, designs: Sequence[Mapping[str, Any]]
) -> tuple[dict[str, Estimate], dict[str, list[int]]]:
    """Return `Optimizer.predict`, and the positions of the designs that each doubt is about."""
    with warnings.catch_warnings(record=True, action="always", category=PredictionWarning) as said:
        found = board.optimizer.predict(designs)
    doubts = (it.message for it in said if isinstance(it.message, PredictionWarning))
    return found, {str(doubt): list(doubt.rows) for doubt in doubts}


def estimates(board: Scoreboard, designs: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return what `ctd predict --json` prints. A value that does not exist is None."""
    found = predicted(board, designs)[0]

    def number(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    return [
        {
            "point": dict(design),
            "mean": {name: number(it.mean[at]) for name, it in found.items()},
            "sd": {name: number(it.sd[at]) for name, it in found.items()},
            "warnings": [*board.optimizer.doubts(design), *filter(None, [board.model_warning])],
        }
        for at, design in enumerate(designs)
    ]


def estimate_lines(found: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return each design, with its estimates under it."""
    lines = []
    for each in found:
        lines.append(
            ", ".join(f"{printable(name)} = {show(it)}" for name, it in each["point"].items())
        )
        width = max(len(printable(name)) for name in each["mean"])
        for name, mean in each["mean"].items():
            sd = each["sd"][name]
            text = "no value" if mean is None else estimate(mean, sd) if sd else show(mean)
            lines.append(f"  {printable(name):<{width}}  {text}")
    return lines
