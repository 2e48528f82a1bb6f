"""How well each earlier study, and the estimates, predict today's results, in words."""

from collections.abc import Sequence

from ctd.data.trust import Trust
from orchestrator.wording import count, listed


def trust_lines(trust: Sequence[Trust]) -> list[str]:
    """A sentence on each source."""
    lines = []
    for source in dict.fromkeys(it.source for it in trust):
        own = [it for it in trust if it.source == source]
        parts = (
            f"{verdict} for {listed(outputs, 6)}"
            for verdict in ("used", "not needed", "dropped")
            if (outputs := [_with_figure(it) for it in own if it.verdict == verdict])
        )
        results = count(max(it.results for it in own), "result")
        lines.append(f"{source}, after {results}: {'; '.join(parts)}.")
    return lines


def _with_figure(trust: Trust) -> str:
    figure = "" if trust.correlation is None else f" (rank correlation {trust.correlation:.2f})"
    return trust.output + figure
