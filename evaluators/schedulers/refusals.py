"""Reads why a scheduler takes no job, or starts none: whether to wait, and what to advise."""

import re

from evaluators.schedulers.scheduler import Needs

# The scheduler is away or busy, or the user has as many jobs as are allowed.
_PASSING = re.compile(
    r"(Max|Grp)Submit|max_u?_?jobs|jobs are allowed|maximum number of jobs|limit of jobs"
    r"|would exceed \S+( \S+)? per-\w+ limit(?! on resource)|pending job threshold"
    r"|temporarily|(try again|retry) (later|momentarily)|rate limit|submissions disabled|drain"
    r"|timed out|unable to contact|cannot connect|commlib|standby mode|shutting down"
    r"|queue (is |has been )?(not enabled|disabled|closed)|LSF is down|daemon not responding"
    r"|connection refused|communication failure",
    re.IGNORECASE,
)
# Slurm ends every refusal by an account's limits with the first, whichever limit it names before.
# PBS says the second of all the user's jobs together, and also of one that is too large alone.
_AMBIGUOUS = re.compile(r"job submit limit|would exceed")
_NAMED_LIMIT = re.compile(r"\b(QOS|Assoc)(Max|Min|Grp)[A-Z]")
_ABOUT_TIME = re.compile(
    r"TimeLimit|PartitionConfig|Wall|time limit is|walltime|h_rt|server resource limits"
)


def is_passing(refusal: str, *, others_queued: bool) -> bool:
    """Whether the same submission may succeed later.

    Args:
        refusal: What the submit command said.
        others_queued: Whether the scheduler has accepted jobs like this one, and still holds them.
    """
    if _PASSING.search(refusal):
        return True
    return others_queued and bool(_AMBIGUOUS.search(refusal)) and not _NAMED_LIMIT.search(refusal)


def with_advice(message: str, needs: Needs) -> str:
    """The message, and what the jobs ask for if it speaks of a time limit."""
    if needs.minutes is None or not _ABOUT_TIME.search(message):
        return message
    return (
        f"{message.rstrip('.')}. Unless the scheduler's `options` give a time limit, each job "
        f"asks for {needs.minutes} minutes: the study's `timeout`, and 5 minutes more to store its "
        "result."
    )
