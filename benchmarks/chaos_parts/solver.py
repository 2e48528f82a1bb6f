"""The simulator. Like a real one it prints each iteration, and ignores a write that fails.

solver.py X Y LOAD EVENTS
"""

import contextlib
import json
import os
import random
import subprocess
import sys
import time
from pathlib import Path

(x, y, load), token = map(float, sys.argv[1:4]), random.getrandbits(48)


def parent(pid: int) -> int:
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


def note(event: str) -> None:
    facts = {"event": event, "x": x, "y": y, "load": load, "token": token, "runner": runner}
    facts["time"] = time.time()
    with Path(sys.argv[4]).open("a") as log:
        print(json.dumps(facts), file=log)


def iterate(error: float) -> None:
    f1, f2 = x**2 + y**2 + load + error, (x - 1) ** 2 + y**2 - load + error
    line = f"TOKEN {token} HEAT {y} F1 {f1} F2 {f2}".ljust(4095)  # a block, so a full disk shows
    with contextlib.suppress(OSError):
        os.write(1, f"{line}\n".encode())


runner = parent(parent(os.getppid()))  # above the keeper and the guard
note("start")
subprocess.Popen(["sleep", "3600"], start_new_session=True)
left = random.Random(x).randint(2, 10)
while left or y > 0.9:  # until `stop_if` ends it
    iterate(error=1 + left)
    time.sleep(0.2)
    left = max(left - 1, 0)
iterate(error=0)
note("finish")
os._exit(0)
