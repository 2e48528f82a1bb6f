"""Finished runs on disk, one file each. Experiments that have a run in common share it."""

import json
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np

from orchestrator.bench.experiment import Run
from orchestrator.bench.trace import Trace
from orchestrator.file_systems import replace_file


@dataclass(frozen=True)
class Archive:
    folder: Path

    def path(self, run: Run) -> Path:
        method = quote(run.method.replace(":", ","), safe=",=")
        return self.folder / "runs" / str(run.setting) / run.problem / method / f"{run.seed}.json"

    def save(self, run: Run, trace: Trace) -> None:
        rows = [None if np.isnan(row).any() else row.tolist() for row in trace.values]
        record = {
            "objectives": trace.values.shape[1],
            "values": rows,
            "stages": trace.stages,
            "fallbacks": trace.fallbacks,
            "seconds": trace.seconds,
        }
        self.path(run).parent.mkdir(parents=True, exist_ok=True)
        replace_file(self.path(run), json.dumps(record))

    def load(self, run: Run) -> Trace | None:
        """None if the run has not finished. One whose file is damaged has not."""
        try:
            record = json.loads(self.path(run).read_bytes())
            blank = [np.nan] * record["objectives"]
            values = np.array([row or blank for row in record["values"]], float)
            return Trace(values, tuple(record["stages"]), record["fallbacks"], record["seconds"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
