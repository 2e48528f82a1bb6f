"""Notes each outcome that reaches the spool, in a file that the run knows nothing of.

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


if any("evaluators.spool.runner" in word for word in sys.orig_argv):
    _watch(os.environ["CHAOS_EVENTS"])
