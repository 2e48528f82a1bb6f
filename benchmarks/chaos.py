"""Strikes at real runs at random moments, and checks that no result is lost, wrong or made twice.

    python benchmarks/chaos.py [--strikes 500] [--seed 0] [--kinds worker,cancel]

Each round is one study on an embedded Ray, logging to a real MLflow server. Finished rounds are
kept in --out, so the same command resumes. A last one is a rig's, whose commands are killed.
With another checkout on PYTHONPATH, it tries that one.
Linux only; full disks need a mount namespace. The exit status is 1 if a check fails.
"""

import argparse
import contextlib
import ctypes
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import psutil
from chaos_parts import checks, rig
from chaos_parts.round import Round
from chaos_parts.surroundings import Server, family, kill, small_disk

from orchestrator.journal import read_history
from orchestrator.offline import keep_mlflow_offline

# Each kind of strike, and its share in a hundred. Those that restart Ray cost most, and are rare.
DECK = {
    "worker": 34,
    "reload": 6,
    "runner": 13,
    "cancel": 13,
    "driver": 5,
    "worker_then_cancel": 8,
    "scratch_full": 7,
    "disk_full": 6,
    "mlflow": 1,
    "ray": 1,
    "launcher": 1,
    "everything": 1,
    "ray_then_cancel": 1,
    "everything_then_cancel": 1,
    "everything_then_edit": 1,
    "disk_stays_full": 1,
}
# The rounds take these in turn. The model's costs more to restart, and so comes least often.
STYLES = ["sobol", "scheduler", "cases", "ctd-plus", "sobol", "scheduler", "cases"]
PR_SET_CHILD_SUBREAPER = 36
UNSHARE = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]


def schedule(luck: random.Random, kinds: list[str], count: int) -> list[str]:
    """Every kind once, and then by the deck's proportions."""
    deck = [kind for kind in kinds for _ in range(DECK[kind])]
    strikes = luck.sample(kinds, len(kinds))
    while len(strikes) < count:
        strikes += luck.sample(deck, len(deck))
    return strikes[:count]


def has_own_mounts() -> bool:
    """Whether this process has a mount namespace of its own. It starts again in one, if it can."""
    if os.environ.get("CHAOS_UNSHARED"):
        return True
    with contextlib.suppress(OSError):
        if subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0:
            os.execvpe("unshare", UNSHARE + sys.orig_argv, os.environ | {"CHAOS_UNSHARED": "1"})
    return False


def play(game: Round, kinds: list[str]) -> dict:
    """Play a round, and return its score. The run folder of one with faults is kept."""
    status = game.play(kinds)
    history = read_history(game.folder)
    faults = [f"ctd run ended with status {status}"] * bool(status)
    if faults := faults + list(checks.faults(game, history)):
        shutil.copytree(game.folder, game.root / "kept", ignore_dangling_symlinks=True)
    ends = ("cancelled" if row.cause == "cancelled" else row.trial.status for row in history.rows)
    excuses = (checks.excuse(game, finish) for finish in checks.unused(game, history))
    return {
        "strikes": game.strikes,
        "faults": faults,
        "designs": Counter(ends) + Counter(withdrawn=len(history.withdrawn)),
        "excused": Counter(filter(None, excuses)),
        "starts": len(game.events("start")),
    }


def summarise(rounds: list[dict]) -> list[str]:
    """Print the totals, and return the faults."""
    strikes, designs, excused = (
        sum((Counter(each[key]) for each in rounds), Counter())
        for key in ("strikes", "designs", "excused")
    )
    faults = [fault for each in rounds for fault in each["faults"]]
    print(f"{strikes.total()} strikes in {len(rounds)} runs: {dict(strikes)}")
    for style in dict.fromkeys(each["style"] for each in rounds):
        count = sum(sum(each["strikes"].values()) for each in rounds if each["style"] == style)
        print(f"{count} of them in runs of the style {style}")
    print(f"{sum(each['starts'] for each in rounds)} starts of the simulator gave {dict(designs)}")
    print(f"{excused.total()} finished simulations never reached the spool: {dict(excused)}")
    print(f"{len(faults)} faults", *faults, sep="\n")
    return faults


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--strikes", "--kills", type=int, default=500)
    parser.add_argument("--kinds", default=",".join(DECK), help="[default: %(default)s]")
    parser.add_argument("--styles", default=",".join(STYLES), help="[default: %(default)s]")
    parser.add_argument("--budget", type=int, default=150, help="designs per round")
    parser.add_argument("--sheets", type=int, default=20, help="that the rig asks for and tells")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "cache" / "chaos")
    options = parser.parse_args()
    options.kinds, options.styles = options.kinds.split(","), options.styles.split(",")
    if unknown := set(options.kinds) - set(DECK):
        parser.error(f"there is no kind {unknown.pop()!r}")
    return options


def main() -> int:
    options, has_disks = arguments(), has_own_mounts()
    if not has_disks:
        print("No disk is filled, as a mount namespace cannot be made.")
        options.kinds = [kind for kind in options.kinds if not kind.endswith("full")]
    out = options.out.absolute() / f"seed-{options.seed}"
    out.mkdir(parents=True, exist_ok=True)
    keep_mlflow_offline()
    # Orphans become our children, so that whatever a kill leaves behind can be seen.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    scores = out / "scores.jsonl"
    rounds = list(map(json.loads, scores.read_text().splitlines())) if scores.exists() else []
    kinds = schedule(random.Random(options.seed), options.kinds, options.strikes)
    server = Server(out)
    try:
        while (done := sum(sum(each["strikes"].values()) for each in rounds)) < len(kinds):
            root = out / f"round-{len(rounds)}"
            style = options.styles[len(rounds) % len(options.styles)]
            shutil.rmtree(root, ignore_errors=True)
            with contextlib.ExitStack() as stack:
                for folder in (root / "disk", root / "scratch"):
                    folder.mkdir(parents=True)
                    if has_disks:
                        stack.enter_context(small_disk(folder))
                ray_folder = tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True)
                os.environ["RAY_TMPDIR"] = stack.enter_context(ray_folder)
                game = Round(root, server, 1000 * options.seed + len(rounds), options.budget, style)
                rounds.append({"style": style} | play(game, kinds[done:]))
            with scores.open("a") as file:
                print(json.dumps(rounds[-1]), file=file)
            print(json.dumps(rounds[-1]), file=sys.stderr, flush=True)
            if rounds[-1]["faults"]:
                break
        if options.sheets:
            rounds.append(rig.play(out / "rig", server, options.seed, options.sheets))
    finally:
        server.kill()
        kill(family(psutil.Process()))
    return 1 if summarise(rounds) else 0


if __name__ == "__main__":
    sys.exit(main())
