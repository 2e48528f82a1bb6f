"""Notes each outcome that reaches the spool, in a file that the run knows nothing of.

It also kills a command at a chosen write, since a random time would mostly hit its imports.
Python imports it at the start of every process, because its folder is on PYTHONPATH.
"""

import os
import sys


def _watch(log: str) -> None:
    import json
    import time
    import zipfile
    from pathlib import Path

    replace = os.replace

    def witnessed(source: str, target: str) -> None:
        if Path(target).name != "outcome.zip":
            return replace(source, target)
        with zipfile.ZipFile(source) as archive:
            outcome = json.loads(archive.read("outcome.json"))
        replace(source, target)
        facts = {"event": "stored", "runner": os.getpid(), "time": time.time()}
        facts |= {"id": int(Path(target).parents[1].name), "cause": outcome["cause"]}
        with Path(log).open("a") as file:
            print(json.dumps(facts | {"outputs": outcome["outputs"]}), file=file)

    os.replace = witnessed


def _die_at(moment: int) -> None:
    """Be killed at a moment that matters: just before or just after a write, counted from 0."""
    moments = iter(range(moment, -1, -1))

    def pass_one() -> None:
        if next(moments, 0) == 0:
            os.kill(os.getpid(), 9)

    def deadly(write):  # noqa: ANN001, ANN202
        return lambda *arguments: (pass_one(), write(*arguments), pass_one())[1]

    os.pwrite, os.replace = deadly(os.pwrite), deadly(os.replace)


if moment := os.environ.pop("CHAOS_DIE_AT", None):
    _die_at(int(moment))
if any("evaluators.spool.runner" in word for word in sys.orig_argv):
    _watch(os.environ["CHAOS_EVENTS"])
