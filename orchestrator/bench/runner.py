"""One `ctd bench`: run what is missing, then score and write out each experiment."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.bench.archive import Archive
from orchestrator.bench.experiment import Experiment, Run
from orchestrator.bench.progress import Progress
from orchestrator.bench.scoring import Results, score
from orchestrator.bench.significance import seeds_needed
from orchestrator.bench.tables import markdown, tables
from orchestrator.bench.trace import Trace
from orchestrator.errors import Refused, RunFailed
from orchestrator.executors.ray.plan import Target
from orchestrator.file_systems import replace_file
from orchestrator.views.mlflow.destination import Destination
from orchestrator.wording import count, printable_lines


@dataclass(frozen=True)
class Campaign:
    folder: Path
    target: Target | None  # None to score the finished runs without starting any
    workers: int | None = None
    pooled: bool = True
    figures: bool = True
    tracked: bool = True

    def conduct(self, experiments: Sequence[Experiment]) -> None:
        archive = Archive(self.folder)
        runs = dict.fromkeys(run for experiment in experiments for run in experiment.runs)
        traces = {run: trace for run in runs if (trace := archive.load(run))}
        failed = 0
        if self.target and (waiting := [run for run in runs if run not in traces]):
            self.folder.mkdir(parents=True, exist_ok=True)
            _say(f"{count(len(waiting), 'run')} to do, and {len(traces)} done in {self.folder}.")
            failed = self._perform(waiting, traces, self.target)
        if not traces and not failed:
            raise Refused(f"{self.folder} holds no finished run to score.")
        for experiment in experiments:
            if (results := score(experiment, traces, pooled=self.pooled)).contests:
                self._publish(results)
        if failed:
            raise RunFailed(f"{count(failed, 'run')} failed. The same command tries them again.")

    def _perform(self, waiting: list[Run], traces: dict[Run, Trace], target: Target) -> int:
        """Add each run to `traces` and to the archive. Return how many failed."""
        from orchestrator.bench.dispatch import connected, dispatch

        with connected(target, self.workers):
            progress = Progress(waiting, traces)
            for run, result in dispatch(waiting, self.workers):
                if isinstance(result, Trace):
                    Archive(self.folder).save(run, result)
                    traces[run] = result
                progress.finish(run, result)
        return sum(run not in traces for run in waiting)

    def _publish(self, results: Results) -> None:
        experiment = results.experiment
        folder = self.folder / experiment.name
        files: dict[str, str | bytes] = {**tables(results)}
        if self.figures:
            from orchestrator.bench.figures import figures

            files.update(figures(results))
        _remove_stale(folder)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            replace_file(folder / name, content)
        print(f"## {experiment.name}\n\n{markdown(results)}", flush=True)
        if experiment.seeds < (needed := seeds_needed(len(experiment.methods) - 1)):
            _say(f"With so many methods the test needs {needed} seeds to tell any two apart.")
        if self.tracked:
            from orchestrator.bench.tracking import track

            track(results, folder, [*map(Path, files)], Destination.of(self.folder), _say)
        _say(f"Wrote {folder}.")


def _remove_stale(folder: Path) -> None:
    """An earlier selection of problems and methods may have left files that this one lacks."""
    for name in ("beside-the-paper.md", "trajectories.png"):
        (folder / name).unlink(missing_ok=True)
    for picture in folder.glob("fronts/*.png"):
        picture.unlink()


def _say(message: str) -> None:
    print(printable_lines(message), file=sys.stderr, flush=True)
