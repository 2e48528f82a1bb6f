"""How well the earlier studies and the estimates predict today's results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

TRUST = "trust"  # the place of these in the method's memory
LEAST_JUDGED = 6  # results: with fewer, chance decides which model predicts better

Verdict = Literal["used", "not needed", "dropped"]


@dataclass(frozen=True)
class Trust:
    """How well one source predicted one output, when the latest design was chosen.

    Attributes:
        source: The earlier study's name, or `estimates`.
        output: The output.
        results: How many of today's results it was compared with.
        correlation: The rank correlation of its predictions with those; None if either is constant.
        ratio: The median of each result over its prediction; None if a prediction is 0.
        verdict: `used` by the search; `not needed`, as another source or today's results predict
            better; or `dropped`, as no offset and scale make it fit.
    """

    source: str
    output: str
    results: int
    correlation: float | None
    ratio: float | None
    verdict: Verdict


def trust_in(memory: Mapping[str, Any] | None) -> list[Trust]:
    """What a method's memory says of its sources."""
    return [Trust(**it) for it in (memory or {}).get(TRUST, ())]


def dropped_notes(trust: list[Trust]) -> list[str]:
    """A note on each source that the search has dropped for most of its outputs."""
    found = []
    for source in dict.fromkeys(it.source for it in trust):
        own = [it for it in trust if it.source == source and it.results >= LEAST_JUDGED]
        if 2 * sum(it.verdict == "dropped" for it in own) > len(own):
            found.append(
                f"The source {source} misleads about most of its outputs, so the search has "
                "dropped it for those."
            )
    return found
